"""The app's addresses."""

import functools
import json
import mimetypes
import secrets
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from srjax._core import InputError, jsonable
from srjax.app import _answers as answers
from srjax.app._guard import Guard
from srjax.app._progress import Progress
from srjax.app._store import MAX_UPLOAD, Store
from srjax.report.internal import CONTROLS, ROLE_NAMES, TOPICS, level_phrase
from srjax.studies import load_study
from srjax.studies.internal import LEVELS, examples_folder

_MAX_FORM = 2**20
_VIEWS = ("reading", "releases", "status", "advice", "change", "choice", "further")
_DOWNLOADS = ("report", "status_report", "figures", "status_figures", "study")
_Endpoint = Callable[[Request], Awaitable[Response]]


def application(
    store: Store, progress: Progress, opened: dict[str, Any] | None, port: int
) -> Starlette:
    """`opened` is the study to start from, as a page holds it."""
    # Windows may call a script plain text, which a browser then refuses to run.
    mimetypes.add_type("text/javascript", ".js")

    @functools.cache
    def start() -> dict[str, Any]:
        folder = examples_folder()
        dated = load_study(folder / "study.toml").with_data(folder / "bugs.csv")
        studies = {"project": dated, "product": load_study(folder / "product.toml")}
        return {
            "run": secrets.token_hex(8),
            "opened": opened,
            "examples": {name: store.opened(study) for name, study in studies.items()},
            "roles": ROLE_NAMES,
            "controls": CONTROLS,
            "levels": {level: level_phrase(level).capitalize() for level in LEVELS},
            "topics": {name: title for name, (title, _) in TOPICS.items()},
            "max_upload": MAX_UPLOAD,
        }

    async def compiling(_: Request) -> Response:
        return _json({"compiling": progress.compiling})

    def of_form(answer: Callable[[Store, dict[str, Any]], Any]) -> _Endpoint:
        def answered(body: bytes, _: str) -> Any:
            sent = _parsed(body)
            try:
                return answer(store, sent)
            except InputError as error:
                return answers.failure(error, sent)

        return _endpoint(answered, _MAX_FORM)

    posts = {name: of_form(getattr(answers, name)) for name in (*_VIEWS, *_DOWNLOADS)} | {
        "start": _endpoint(lambda *_: start(), _MAX_FORM),
        "upload": _endpoint(lambda body, name: store.add(name, body), MAX_UPLOAD),
    }
    routes = [
        *(Route(f"/api/{name}", endpoint, methods=["POST"]) for name, endpoint in posts.items()),
        Route("/api/progress", compiling),
        Mount("/", StaticFiles(directory=Path(__file__).with_name("page"), html=True)),
    ]
    return Starlette(routes=routes, middleware=[Middleware(Guard, port=port)])


def _endpoint(answer: Callable[[bytes, str], Any], most: int) -> _Endpoint:
    """`answer` takes the body and a file's name. Bad input is an answer too, and no failure."""

    async def endpoint(request: Request) -> Response:
        body = bytearray()
        async for chunk in request.stream():
            body += chunk
            if len(body) > most:
                return _json({"error": f"that is over the app's limit of {most >> 20} MiB."}, 413)
        try:
            found = await run_in_threadpool(
                answer, bytes(body), request.query_params.get("name", "")
            )
        except InputError as error:
            found = answers.failure(error)
        if isinstance(found, bytes):
            return Response(found, media_type="application/octet-stream")
        return _json(found)

    return endpoint


def _parsed(body: bytes) -> dict[str, Any]:
    try:
        sent = json.loads(body)
    except (ValueError, RecursionError):
        sent = None
    if not isinstance(sent, dict):
        raise InputError("the page sent something that is not JSON; load it again.")
    return sent


def _json(values: Any, status: int = 200) -> Response:
    return Response(json.dumps(jsonable(values)), status, media_type="application/json")
