"""The app's server, asked as its page asks and as others might. Nothing here needs a fit."""

import io
import re
import socket
import sys
import tomllib
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import requests

import srjax
from srjax.app import _store
from srjax.app._form import Form
from srjax.app._routes import _MAX_FORM
from srjax.policies.internal import POLICIES
from srjax.report.internal import CONTROLS

OWN = {"X-Srjax": "1"}
COSTS = {"kind": "release", "test_cost": "30", "fix_cost_test": "4", "fix_cost_field": "6e1"}
AMBIGUOUS = {
    "Bug ID,Created\n1,03/04/2024\n2,05/04/2024\n": 2,
    "week,faults\n1,2\n2,4\n3,7\n4,9\n": 2,
    "x\n10\n20\n35\n70\n": 4,
    "failure time;n\n1.200;1\n2.400;1\n": 2,
    "week,bugs,faults\n1,5,4\n2,3,2\n": 2,
    "project,week,faults\na,1,5\na,2,1\nb,1,3\nb,2,2\n": 2,
    "Date,Red,Blue\n2024-03-04,5,1\n2024-03-05,0,1\n": 3,
    "Type,Created\nTask,2024-03-04\nStoring,2024-03-05\n": 2,
    "a,b\n2024-01-01,2024-03-01\n": 2,
    "time,fault\n1,5\n3,4\n6,2\n10,1\n": 2,
    "found,fixed\n45000,45001\n45010,45020\n": 2,
}


@pytest.fixture(scope="module")
def web():
    with requests.Session() as session:
        session.trust_env = False
        yield session


@pytest.fixture
def ask(web, address):
    def post(what, **sent):
        return web.post(f"{address}api/{what}", json=sent, headers=OWN)

    def upload(text, name="faults.csv"):
        reply = web.post(f"{address}api/upload", text.encode(), params={"name": name}, headers=OWN)
        return reply.json()["file"]

    post.upload = upload
    return post


def test_it_listens_on_the_loopback_address_alone(address):
    assert address.startswith("http://127.0.0.1:")
    if sys.platform == "linux":
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.2", urlsplit(address).port), 5)


@pytest.mark.parametrize(
    "headers",
    [
        OWN | {"Host": "attacker.test"},
        OWN | {"Host": "127.0.0.1:1"},
        OWN | {"Origin": "http://attacker.test"},
        OWN | {"Origin": "http://127.0.0.1:1"},
        OWN | {"Origin": "null"},
        OWN | {"Sec-Fetch-Site": "same-site"},
        {},
    ],
)
def test_only_its_own_page_is_answered(web, address, headers):
    assert web.post(f"{address}api/start", headers=headers).status_code == 403
    assert web.get(address, headers=headers).status_code == (403 if headers else 200)
    own = web.post(f"{address}api/start", headers=OWN | {"Origin": address.rstrip("/")})
    assert own.ok and "frame-ancestors 'none'" in own.headers["Content-Security-Policy"]


def test_it_opens_no_file_by_name(ask, web, address, configs):
    path, file = str(configs / "faults.csv"), ask.upload("week,faults\n1,5\n2,3\n")
    for sent in (
        {"file": path},
        {"reading": {"path": path}},
        {"file": file, "reading": {"releases": path, "affects": "1"}},
        {"rest": f"[data]\npath = '{path}'"},
        {"rest": f"[sweep]\ntable = '{path}'"},
        {"file": file, "reading": {"source": path}},
    ):
        assert ask("advice", policy=COSTS | {"lifetime": "9"}, **sent).json()["error"]
    assert ask("reading", file=file, reading={"source": path}).json()["error"]
    assert web.get(f"{address}..%2f_serve.py").status_code == 404


def test_limits(ask, monkeypatch):
    assert ask("advice", rest="#" * _MAX_FORM).status_code == 413
    monkeypatch.setattr(_store, "_ALL_UPLOADS", 3 * 2**20)
    store = _store.Store()
    forms = [Form.of(store.add("a.csv", b"faults\n1")) for _ in range(4)]
    assert store.upload(forms[1]).content == b"faults\n1"
    with pytest.raises(srjax.InputError, match="drop it again"):
        store.upload(forms[0])


@pytest.mark.parametrize("text", AMBIGUOUS)
def test_each_choice_settles_its_question(ask, text):
    file = ask.upload(text)
    asked = ask("reading", file=file).json()
    assert len(asked["choices"]) == AMBIGUOUS[text] and asked["preview"]["names"]
    answers = [
        ask("reading", file=file, reading=each["options"]).json() for each in asked["choices"]
    ]
    assert len({str(each["data"]) for each in answers}) == len(answers)


@pytest.mark.parametrize("lifetime", ["-1", "1 year", "nan"])
def test_bad_input_names_its_control(ask, lifetime):
    file = ask.upload("week,faults\n1,5\n2,3\n")
    answer = ask("advice", file=file, policy=COSTS | {"lifetime": lifetime}).json()
    assert answer["error"].startswith("“Lifetime” must be") and answer["named"] == ["cost-lifetime"]
    answer = ask("reading", file=file, reading={"until": "soon"}).json()
    assert answer["error"].startswith("“Until” must be") and answer["named"] == ["option-until"]


def test_a_study_is_not_given_without_its_costs(ask):
    answer = ask("study", file=ask.upload("week,faults\n1,5\n2,3\n"), policy=COSTS).json()
    assert answer["error"] == "these are still empty: lifetime."


def test_every_flag_of_the_readers_has_a_labelled_control(web, address):
    page = web.get(address).text
    sources = " ".join(
        path.read_text("utf-8")
        for folder in ("_files", "_layouts")
        for path in (Path(srjax.__file__).parent / "data" / folder).glob("*.py")
    )
    flags = {flag.replace("-", "_") for flag in re.findall(r"(?<![-\w])--([a-z][a-z-]+)", sources)}
    assert flags - {"format", "paginate"} <= CONTROLS.keys()
    assert not [label for label in CONTROLS.values() if label not in page]


def test_no_two_fields_of_a_policy_share_a_label(ask):
    for form in ask("reading").json()["policies"].values():
        labels = [field["label"] for field in form["fields"]]
        assert len(set(labels)) == len(labels)


@pytest.mark.parametrize(
    ("name", "kept"), [("../../a b.csv", "a b.csv"), ("C:\\x\\Study.toml", "data"), ("-", "data")]
)
def test_the_study_holds_its_data_under_a_plain_name(ask, name, kept):
    sent = {"reading": {"until": "2"}, "policy": COSTS | {"lifetime": "inf"}, "rest": "seed = 3"}
    reply = ask("study", file=ask.upload("week,faults\n1,5\n2,3\n", name), **sent)
    archive = zipfile.ZipFile(io.BytesIO(reply.content))
    assert archive.namelist() == ["study.toml", kept]
    tables = tomllib.loads(archive.read("study.toml").decode())
    assert (tables["data"], tables["seed"]) == ({"until": "2", "path": kept}, 3)
    assert (tables["policy"]["lifetime"], tables["policy"]["fix_cost_field"]) == (float("inf"), 60)


def test_every_key_of_every_policy_is_explained_in_the_data_s_unit(ask):
    policies = ask("reading", file=ask.upload("month,faults\n1,5\n2,3\n")).json()["policies"]
    assert policies.keys() == {"maintenance", "release", "fix_time", "warranty"}
    for kind, form in policies.items():
        questions = {field["key"]: field["question"] for field in form["fields"]}
        assert questions.keys() >= POLICIES[kind].domains.keys()
        assert "months" in questions["lifetime"] and "period" not in str(questions.values())


def test_a_study_to_start_from(start_app, web, configs):
    opened = web.post(f"{start_app(configs / 'product.toml')}api/start", headers=OWN).json()[
        "opened"
    ]
    assert (opened["name"], opened["policy"]["team_cost"]) == ("product.csv", "5000")
    assert opened["reading"]["releases"]["1.6"] == "2025-02-03"


def test_what_stops_it_from_starting(cli, address, monkeypatch, tmp_path):
    assert "cannot listen" in cli("app", "--port", urlsplit(address).port, "--no-browser").err
    assert "cannot read the study" in cli("app", tmp_path / "none.toml", "--no-browser").err
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    run = cli("app", "--no-browser")
    assert run.code == 2 and 'pip install ".[app]"' in run.err
