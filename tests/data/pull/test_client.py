# ruff: noqa: E501
"""What holds for any service: limits, failures, and where a token may go."""

import email.utils
import socket
import time

import pytest

import srjax
from srjax import InputError
from srjax.data import pull

TOKEN = "s3cret-t0ken"


def issues(*numbers):
    fields = {"state": "opened", "labels": ["bug"], "created_at": "2026-03-02T09:00:00Z"}
    return [{"iid": number, **fields} for number in numbers]


def link(address):
    return {"Link": f'<{address}>; rel="next"'}


@pytest.fixture
def server(serve, monkeypatch):
    """A GitLab whose first request is for releases, and whose second is for issues."""
    monkeypatch.setenv("GITLAB_TOKEN", TOKEN)
    return serve(lambda request: [] if "releases" in request.path else issues(1, 2))


@pytest.fixture
def run(cli, server, tmp_path):
    def command(*options, project="a/b"):
        path = tmp_path / "issues.json"
        result = cli("pull", "gitlab", project, "--url", server.url, "-o", path, *options)
        assert TOKEN not in result.out + result.err
        return result

    return command


@pytest.mark.parametrize(
    ("status", "headers", "body", "pause"),
    [
        (429, {"Retry-After": 7}, b"Retry later", 7),
        (429, {"RateLimit-Reset": "{unix}"}, b"", 31),
        (429, {"X-RateLimit-Reset": "{iso}"}, b"", 31),
        (503, {"Retry-After": "{date}"}, b"", 31),
        (403, {"X-RateLimit-Remaining": 0, "X-RateLimit-Reset": "{unix}"}, {}, 31),
        (403, {"X-RateLimit-Remaining": 9, "X-RateLimit-Reset": 2e9}, {"message": "secondary rate limit"}, 60),
        (200, {"X-RateLimit-Remaining": 0, "X-RateLimit-Reset": "{unix}"}, {"errors": [{"message": "API rate limit exceeded"}]}, 31),
        (502, {}, b"<html>", 1),
        (200, {"Content-Length": 99}, b"[", 1),
    ],
)  # fmt: skip
def test_a_passing_failure_is_waited_out(run, server, pauses, status, headers, body, pause):
    soon = int(time.time()) + 30
    iso = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(soon))
    times = {"unix": soon, "iso": iso, "date": email.utils.formatdate(soon, usegmt=True)}
    server.script = [(status, {k: str(v).format(**times) for k, v in headers.items()}, body)]
    result = run("--json")
    assert result.json["issues"] == 2 and "Waiting" in result.err
    assert pauses == [pytest.approx(pause, rel=0.3)]


@pytest.mark.parametrize(
    ("script", "message", "waits"),
    [
        ([(500, {}, b"")] * 5, "each of 5 tries", [1, 2, 4, 8]),
        ([(429, {"Retry-After": 3000}, b"")], "3,000 seconds away", []),
        ([(401, {}, {"message": f"{TOKEN} has expired"})], "[token] has expired", []),
        ([(403, {"X-RateLimit-Remaining": 9}, {})] * 2, "lack the right", []),
        ([(404, {}, b"")], "Check the project", []),
        ([(200, {}, b"<html>Log in")], "not JSON", []),
        ([(302, {"Location": "/login"}, b"")] * 5, "redirects again", []),
        ([(302, {"Location": "http://[x"}, b"")], "not as GitLab documents", []),
        ([None, (200, {}, {"ok": True})], "not as GitLab documents", []),
        ([None, (200, {}, [])], "shows no issues", []),
        ([None, (200, link("{url}/2"), issues(1)), (400, {}, b"")], "answered 400", []),
        ([None, (200, link("{url}/2"), issues(1, 2))], "same page again", []),
        ([None, *[(200, link("{url}/2"), [])] * 2], "round in a circle", []),
        ([None, (200, {"X-Total": 3}, issues(1, 2))], "gave 2 issues and counted 3", []),
        ([None, (200, link("/2") | {"X-Total": 3}, issues(1)), (200, {"X-Total": 2}, issues(3))], "removed", []),
    ],
)  # fmt: skip
def test_a_failed_pull_leaves_the_old_file(run, server, pauses, tmp_path, script, message, waits):
    assert run().code == 0
    before, server.script = (tmp_path / "issues.json").read_bytes(), list(script)
    result = run()
    assert (result.code, pauses) == (2, waits) and message in result.err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize("form", ["{other}/x", "//{host}/x", "{own}@{host}/x"])
@pytest.mark.parametrize("is_redirect", [True, False])
def test_no_other_server_is_asked(run, server, serve, form, is_redirect):
    other = serve(lambda request: [])
    address = form.format(other=other.url, host=other.url[7:], own=server.url)
    server.script = [(307, {"Location": address}, b"") if is_redirect else (200, link(address), [])]
    result = run()
    assert result.code == 2 and "another server" in result.err
    assert not other.requests


def test_a_moved_project_is_followed(run, server):
    server.script = [None, (301, {"Location": "{url}/api/v4/projects/81/issues"}, b"Moved")]
    assert run().code == 0
    assert (server.requests[-1].path, server.requests[-1].headers["PRIVATE-TOKEN"]) == (
        "/api/v4/projects/81/issues",
        TOKEN,
    )


def test_plain_http_goes_through_no_proxy(run, serve, monkeypatch):
    proxy = serve(lambda request: [])
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", proxy.url)
    assert run().code == 0 and not proxy.requests


def test_a_key_in_the_query_stays_out_of_errors(serve, monkeypatch, tmp_path):
    monkeypatch.setenv("BUGZILLA_TOKEN", TOKEN)
    server = serve(lambda request: (200, {"Content-Length": 9}, b"{"))
    server.script = [{"version": "5.2"}]
    with pytest.raises(InputError, match="no whole answer") as raised:
        pull("bugzilla", "Shop", tmp_path / "a.json", url=server.url)
    assert TOKEN not in str(raised.value) and raised.value.__context__ is None


def test_credentials_are_taken_from_the_environment_alone(server, monkeypatch, tmp_path):
    for url in (server.url.replace("//", f"//me:{TOKEN}@"), f"{server.url}?key={TOKEN}"):
        with pytest.raises(InputError, match="GITLAB_TOKEN") as raised:
            pull("gitlab", "a/b", tmp_path / "a.json", url=url)
        assert TOKEN not in str(raised.value)
    monkeypatch.setenv("GITLAB_TOKEN", f"{TOKEN}\nmore")
    with pytest.raises(InputError, match="no token has"):
        pull("gitlab", "a/b", tmp_path / "a.json", url=server.url)
    assert not server.requests


def test_only_the_same_project_s_pull_is_renewed(run, server, tmp_path):
    assert run().code == 0
    assert "--overwrite" in run(project="a/c").err
    server.script = [None, issues(1)]
    assert "pull had 2" in " ".join(run().out.split())
    assert "pull had 2" in srjax.read(tmp_path / "issues.json").account.warnings[0]
    (tmp_path / "issues.json").write_text("{}")
    assert (run().code, run("--overwrite").code) == (2, 0)


def test_what_a_stranger_misses_stays_in_the_file(run, monkeypatch, tmp_path):
    monkeypatch.delenv("GITLAB_TOKEN")
    run()
    assert "duplicates" in srjax.read(tmp_path / "issues.json").account.warnings[0]


def test_a_study_opens_no_socket(run, monkeypatch, tmp_path, configs, cli):
    run()
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a connection"))
    assert cli("plan", configs / "study.toml", "--data", tmp_path / "issues.json").code == 0
