"""Requests to one server, with bounded retries. Credentials go to that server alone."""

import contextlib
import datetime
import email.utils
import json
import re
import time
from collections.abc import Callable, Iterator, Mapping
from time import sleep
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit

import requests

from srjax._core import InputError, __version__

_ATTEMPTS, _MOST_REDIRECTS = 5, 5
_SECONDS_TO_CONNECT, _SECONDS_TO_ANSWER, _SECONDS_TO_FINISH = 15, 120, 600
_LARGEST_ANSWER = 2**28
_PASSING = (408, 429, 500, 502, 503, 504)
# GitHub asks for a minute where it names no time.
_PAUSE_AT_A_LIMIT = 60.0
_EPOCH_SECONDS = 1e9


class Answer(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: Any
    """The JSON, or None where it is none."""
    next_page: str | None
    content: bytes


class ForbiddenError(InputError):
    """The server answered 403."""


class Client:
    """`headers` and `params` go with every request, and `secrets` are kept out of messages."""

    def __init__(self, root: str, hint: str, max_wait: float, say: Callable[[str], None]) -> None:
        """`hint` says how to give a token, and `say` tells the user of a pause."""
        self.root, self._hint, self._max_wait, self._say = root, hint, max_wait, say
        self.headers = {"Accept": "application/json", "User-Agent": f"srjax/{__version__}"}
        self.params: dict[str, str] = {}
        self.secrets: list[str] = []
        self.if_forbidden = f"The token may lack the right to read issues: {hint}."
        self._session = requests.Session()
        # A proxy could read plain HTTP, token and all. Any `auth` keeps ~/.netrc from being used.
        self._session.trust_env = root.startswith("https:")
        self._session.auth = lambda request: request
        self._origin = _origin(self._prepared("GET", root + "/", {}, None).url or "")

    def close(self) -> None:
        self._session.close()

    def get(self, path: str, **params: Any) -> Answer:
        return self._in_json(self._ask("GET", self.root + path, params, None))

    def get_text(self, path: str, **params: Any) -> str:
        return self._ask("GET", self.root + path, params, None).content.decode(
            "utf-8-sig", "replace"
        )

    def post(self, path: str, body: Any) -> Answer:
        return self._in_json(self._ask("POST", self.root + path, {}, body))

    def linked_pages(self, path: str, **params: Any) -> Iterator[Answer]:
        """Each page, by the `next` of its Link header."""
        answer, seen = self.get(path, **params), set[str]()
        yield answer
        while address := answer.next_page:
            self.require_new(address, seen)
            answer = self._in_json(self._ask("GET", address, {}, None))
            yield answer

    def require_new(self, cursor: str, seen: set[str]) -> None:
        """Add what leads to the next page to `seen`, unless it has led to one before."""
        if cursor in seen:
            raise self.error("its pages go round in a circle; try again later.")
        seen.add(cursor)

    def error(self, cause: str) -> InputError:
        return InputError(self._scrubbed(f"{self._origin}: {cause}"))

    def _ask(self, method: str, address: str, params: Mapping[str, Any], body: Any) -> Answer:
        for attempt in range(_ATTEMPTS):
            pause = 2.0**attempt
            try:
                answer = self._followed(method, address, params, body)
            except requests.exceptions.SSLError:
                raise self.error(
                    "the secure connection failed. If the certificate is from your own authority, "
                    "name that authority's file in REQUESTS_CA_BUNDLE."
                ) from None
            except (requests.RequestException, OSError) as error:
                # Its own text may hold the address, and so a key.
                trouble = f"no whole answer came ({type(error).__name__})"
            else:
                if (asked := _pause_asked(answer)) is None and answer.status not in _PASSING:
                    return self._accepted(answer)
                pause = pause if asked is None else max(asked, pause)
                trouble = f"it answered {answer.status}{self._reason(answer)}"
                trouble = trouble if asked is None else "its rate limit is reached"
            if pause > self._max_wait:
                hint = "" if self.secrets else f", or {self._hint}"
                raise self.error(
                    f"{trouble}, and the next try is {pause:,.0f} seconds away, which is more than "
                    f"--max-wait. Try again then{hint}."
                )
            if attempt + 1 < _ATTEMPTS:
                self._say(self._scrubbed(f"Waiting {pause:,.0f} s, since {trouble}."))
                sleep(pause)
        raise self.error(
            f"{trouble}, in each of {_ATTEMPTS} tries; check --url, or try again later."
        )

    def _followed(self, method: str, address: str, params: Mapping[str, Any], body: Any) -> Answer:
        for _ in range(_MOST_REDIRECTS):
            request = self._prepared(method, address, params, body)
            address, params = request.url or "", {}
            if _origin(address) != self._origin:
                raise self.error(
                    f"it points to another server, {_origin(address)}, which was not asked and "
                    "got no token. If that is the tracker, name it with --url."
                )
            settings = self._session.merge_environment_settings(address, {}, True, None, None)
            timeout = _SECONDS_TO_CONNECT, _SECONDS_TO_ANSWER
            with self._session.send(
                request, timeout=timeout, allow_redirects=False, **settings
            ) as response:
                if not response.is_redirect:
                    link = response.links.get("next", {}).get("url")
                    following = urljoin(address, link) if link else None
                    content = self._content(response)
                    status, headers = response.status_code, response.headers
                    return Answer(status, headers, _parsed(content), following, content)
                address = urljoin(address, response.headers["Location"])
        raise self.error("it redirects again and again, perhaps to a login page; check --url.")

    def _prepared(
        self, method: str, address: str, params: Mapping[str, Any], body: Any
    ) -> requests.PreparedRequest:
        lacking = {name: value for name, value in self.params.items() if f"{name}=" not in address}
        request = requests.Request(
            method, address, self.headers, params={**params, **lacking}, json=body
        )
        try:
            return self._session.prepare_request(request)
        except ValueError:
            raise InputError(
                f"{self.root}: this address, or one that it gave, is not valid."
            ) from None

    def _content(self, response: requests.Response) -> bytes:
        content, deadline = bytearray(), time.monotonic() + _SECONDS_TO_FINISH
        for chunk in response.iter_content(2**16):
            content += chunk
            if len(content) > _LARGEST_ANSWER or time.monotonic() > deadline:
                raise self.error("its answer does not end; check --url.")
        return bytes(content)

    def _in_json(self, answer: Answer) -> Answer:
        if answer.body is None:
            raise self.error("its answer is not JSON, and may be a login page; check --url.")
        return answer

    def _accepted(self, answer: Answer) -> Answer:
        if answer.status == 200:
            return answer
        mend = {
            401: f"It needs a valid token: {self._hint}.",
            403: self.if_forbidden,
            404: f"Check the project and --url. A private project needs a token: {self._hint}.",
        }.get(answer.status, "Check the project, --url and the token.")
        error = self.error(f"it answered {answer.status}{self._reason(answer)}. {mend}")
        raise ForbiddenError(str(error)) if answer.status == 403 else error

    def _reason(self, answer: Answer) -> str:
        """The server's own words, in brackets."""
        return f" ({words[:200]})" if (words := self._scrubbed(said_in(answer.body))) else ""

    def _scrubbed(self, text: str) -> str:
        for secret in self.secrets:
            text = text.replace(secret, "[token]")
        return text


def _parsed(content: bytes) -> Any:
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(content)
    return None


def said_in(body: Any) -> str:
    """The message of an error, in any of the five services' forms."""
    if isinstance(body, list):
        return "; ".join(filter(None, map(said_in, body[:3])))
    if isinstance(body, dict):
        fields = ("message", "errorMessages", "errors", "error_description", "error")
        return next(filter(None, (said_in(body.get(field)) for field in fields)), "")
    return " ".join(body.split()) if isinstance(body, str) else ""


def _origin(address: str) -> str:
    """Scheme, host and port, in a form that a name or password in front would change."""
    parts = urlsplit(address)
    usual = {"https": ":443", "http": ":80"}.get(parts.scheme, "")
    host = re.sub(".*@", "(name)@", parts.netloc.lower())
    return f"{parts.scheme}://{host.removesuffix(usual)}"


def _pause_asked(answer: Answer) -> float | None:
    """The seconds to wait, if the answer is that a rate limit is reached."""
    headers = answer.headers
    # GitHub's GraphQL tells of a limit with the status 200.
    has_failed = answer.status != 200 or (isinstance(answer.body, dict) and "errors" in answer.body)
    is_told = has_failed and "rate limit" in said_in(answer.body).lower()
    is_spent = "0" in (headers.get("X-RateLimit-Remaining"), headers.get("RateLimit-Remaining"))
    retry = headers.get("Retry-After") if answer.status in (403, 429, 503) or is_told else None
    if not (is_told or retry or answer.status == 429 or (answer.status == 403 and is_spent)):
        return None
    reset = headers.get("X-RateLimit-Reset") or headers.get("RateLimit-Reset")
    is_timed = is_spent or "X-RateLimit-Remaining" not in headers
    pause = _seconds_until(retry or (reset if is_timed else None) or "")
    return _PAUSE_AT_A_LIMIT if pause is None else pause


def _seconds_until(text: str) -> float | None:
    """From a number of seconds, a Unix time, an HTTP date or an ISO time."""
    if re.fullmatch(r"\d{1,12}(\.\d+)?", text):
        return float(text) - time.time() + 1 if float(text) > _EPOCH_SECONDS else float(text)
    for parse in (datetime.datetime.fromisoformat, email.utils.parsedate_to_datetime):
        with contextlib.suppress(ValueError):
            moment = parse(text)
            return (
                moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp() - time.time() + 1
            )
    return None
