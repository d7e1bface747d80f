"""One project, served in each tracker's way, must read back alike."""

import base64
import datetime
import json
import re
from types import SimpleNamespace

import numpy as np
import pytest

import srjax
from srjax import InputError
from srjax.data import pull
from srjax.data._pull import jira as jira_module

TOKEN = "s3cret-t0ken"
TODAY = datetime.datetime.now(datetime.UTC).date()
START = TODAY - datetime.timedelta(130)
RELEASED = START + datetime.timedelta(60)
PAGE = 7


def moment(day):
    return f"{START + datetime.timedelta(day)}T09:00:00Z"


ISSUES = [
    SimpleNamespace(
        id=n,
        is_bug=n % 4 > 0,
        is_closed=n % 3 > 0,
        is_duplicate=n % 15 == 1,
        created=moment(2 * n),
        # A tracker keeps the closing date of a bug that was opened again.
        closed=moment(2 * n + 3) if n % 3 or n == 9 else None,
        version="1.0" if n % 2 else "2.0",
    )
    for n in range(1, 51)
]
FAULTS = [issue for issue in ISSUES if issue.is_bug and not issue.is_duplicate]


def linked(request, records):
    """A page by a cursor, with the Link header of GitHub and GitLab."""
    at = int(request.query.get("cursor", 0))
    link = {"Link": f'<{{url}}{request.path}?cursor={at + PAGE}>; rel="next"'}
    return 200, link if at + PAGE < len(records) else {}, records[at : at + PAGE]


def github_rest(request):
    if request.path == "/api/v3/repos/acme/shop/releases":
        return [
            {"tag_name": "v2.0", "published_at": moment(90), "prerelease": True},
            {"tag_name": "v1.0", "published_at": moment(60)},
        ]
    assert request.path == "/api/v3/repos/acme/shop/issues"
    assert "cursor" in request.query or request.query["state"] == "all"
    issues = [
        {
            "number": each.id,
            "state": "closed" if each.is_closed else "open",
            "state_reason": "duplicate" if each.is_duplicate else None,
            "labels": [{"name": "bug" if each.is_bug else "docs"}],
            "created_at": each.created,
            "closed_at": each.closed,
            "milestone": {"title": each.version},
            "body": "private prose",
        }
        for each in ISSUES
    ]
    return linked(request, [*issues, issues[1] | {"number": 99, "pull_request": {}}])


def github_graphql(request):
    query, at = request.body["query"], int(request.body["variables"]["after"] or 0)
    assert request.path == "/api/graphql" and request.headers["Authorization"] == f"Bearer {TOKEN}"
    assert not re.search("body|author|comments", query)
    if "issueType" in query:
        return {"errors": [{"message": "Field 'issueType' doesn't exist on type 'Issue'"}]}
    what, nodes = "releases", [{"tagName": "v1.0", "publishedAt": moment(60)}]
    if "issues(" in query:
        what, nodes = (
            "issues",
            [
                {
                    "number": each.id,
                    "state": "CLOSED" if each.is_closed else "OPEN",
                    "stateReason": "DUPLICATE" if each.is_duplicate else None,
                    "labels": {"nodes": [{"name": "bug"}] * each.is_bug},
                    "createdAt": each.created,
                    "closedAt": each.closed,
                    "milestone": {"title": each.version},
                }
                for each in ISSUES
            ],
        )
    more = {"hasNextPage": at + PAGE < len(nodes), "endCursor": str(at + PAGE)}
    page = {"totalCount": len(nodes), "pageInfo": more, "nodes": nodes[at : at + PAGE]}
    return {"data": {"repository": {what: page}}}


def gitlab(request):
    assert request.headers["PRIVATE-TOKEN"] == TOKEN
    if request.path == "/api/v4/projects/acme%2Fshop/releases":
        upcoming = {"tag_name": "2.0", "released_at": moment(200), "upcoming_release": True}
        return [upcoming, {"tag_name": "1.0", "released_at": moment(60)}]
    issues = [
        {
            "iid": each.id,
            "issue_type": "issue",
            "state": "closed" if each.is_closed else "opened",
            "labels": ["type::bug"] * each.is_bug,
            "created_at": each.created,
            "closed_at": each.closed,
            "milestone": {"title": each.version},
            "_links": {"closed_as_duplicate_of": "x/issues/2" if each.is_duplicate else None},
        }
        for each in ISSUES
    ]
    return linked(request, issues)


def jira(is_cloud):
    def issue(each, asked):
        category = {"key": "done" if each.is_closed else "indeterminate"}
        resolution = "Duplicado" if each.is_duplicate else "Listo"
        fields = {
            "issuetype": {"name": "Error" if each.is_bug else "Tarea"},
            "status": {"name": "A medida", "statusCategory": category},
            "resolution": {"name": resolution} if each.is_closed else None,
            "created": each.created.replace("Z", ".000+0000"),
            "resolutiondate": each.closed,
            "versions": [{"name": each.version}],
            "priority": {"name": "High" if each.id < 10 else "Low"},
        }
        return {"key": f"SHOP-{each.id}", "fields": {k: v for k, v in fields.items() if k in asked}}

    def answer(request):
        basic = "Basic " + base64.b64encode(f"me@example.org:{TOKEN}".encode()).decode()
        if request.headers["Authorization"] != (basic if is_cloud else f"Bearer {TOKEN}"):
            return 200, {"X-Seraph-LoginReason": "AUTHENTICATED_FAILED"}, {"issues": []}
        if request.path.endswith("serverInfo"):
            return {"deploymentType": "Cloud" if is_cloud else "Server"}
        if request.path == "/rest/api/2/project/SHOP/versions":
            overdue = {"name": "2.0", "released": False, "releaseDate": str(RELEASED)}
            return [{"name": "1.0", "released": True, "releaseDate": str(RELEASED)}, overdue]
        if request.path != ("/rest/api/3/search/jql" if is_cloud else "/rest/api/2/search"):
            return 410, {}, {"errorMessages": ["The requested API has been removed."]}
        after = re.search(r'key > "SHOP-(\d+)"', request.query["jql"])
        found = ISSUES[int(after[1]) if after else 0 :]
        at = int(request.query.get("nextPageToken" if is_cloud else "startAt", 0))
        page = [issue(each, request.query["fields"].split(",")) for each in found[at : at + PAGE]]
        if not is_cloud:
            return {"issues": page if at < 30 else [], "total": len(found)}
        is_last = at + PAGE >= len(found)
        return {
            "issues": page,
            "isLast": is_last,
            "nextPageToken": None if is_last else str(at + PAGE),
        }

    return answer


def redmine(request):
    if request.headers["X-Redmine-API-Key"] != TOKEN and "current" in request.path:
        return 401, {}, b""
    fixed = {
        "/users/current.json": {"user": {}},
        "/issue_statuses.json": {"issue_statuses": [{"id": 5, "is_closed": True}, {"id": 3}]},
        "/projects/shop/versions.json": {
            "versions": [
                {"id": 11, "name": "1.0", "status": "closed", "due_date": str(RELEASED)},
                {"id": 12, "name": "2.0", "status": "open", "due_date": str(RELEASED)},
            ]
        },
    }
    if request.path in fixed:
        return fixed[request.path]
    assert (request.query["status_id"], request.query["sort"]) == ("*", "id")
    issues = [
        {
            "id": each.id,
            "project": {"name": "Shop"},
            "tracker": {"name": "バグ" if each.is_bug else "機能"},
            "status": {"id": 5, "name": "Shelved"}
            if each.is_closed
            else {"id": 3, "name": "Resolved"},
            "created_on": each.created,
            "closed_on": each.closed,
            "relations": [
                {
                    "issue_id": 1 + each.id // 15 * 15,
                    "issue_to_id": 2,
                    "relation_type": "duplicates",
                }
            ],
            "custom_fields": [{"name": "Affected version", "value": "11" if each.id % 2 else "12"}],
        }
        for each in ISSUES
    ]
    return {"issues": issues[int(request.query["offset"]) :][:PAGE], "total_count": len(issues)}


def bugzilla(version):
    def answer(request):
        if request.path == "/rest/version":
            return {"version": version}
        carriers = {
            "5.0.6": request.query.get("Bugzilla_api_key"),
            "5.0.4.rh98": request.headers.get("Authorization", "").removeprefix("Bearer "),
            "20260101.1": request.headers.get("X-BUGZILLA-API-KEY"),
        }
        assert {name for name, key in carriers.items() if key} == {version}
        if request.path == "/rest/product":
            return {"products": [{"name": "Shop"}] * (request.query["names"] == "Shop")}
        bugs = [
            {
                "id": each.id,
                "severity": "normal" if each.is_bug else "enhancement",
                "status": "RESOLVED" if each.is_closed else "ON_DEV",
                "is_open": not each.is_closed,
                "resolution": "DUPLICATE" if each.is_duplicate else "FIXED" * each.is_closed,
                "creation_time": each.created,
                "cf_last_resolved": each.closed,
                "version": each.version,
            }
            for each in ISSUES[int(request.query["v1"]) :][:PAGE]
        ]
        asked = request.query["include_fields"].split(",")
        return {"bugs": [{k: v for k, v in bug.items() if k in asked} for bug in bugs]}

    return answer


MOCKS = {
    "github rest": (github_rest, "acme/shop", {}),
    "github graphql": (github_graphql, "acme/shop", {"GH_TOKEN": TOKEN}),
    "gitlab": (gitlab, "acme/shop", {"GITLAB_TOKEN": TOKEN}),
    "jira cloud": (jira(True), "shop", {"JIRA_TOKEN": TOKEN, "JIRA_USER": "me@example.org"}),
    "jira data center": (jira(False), "SHOP", {"JIRA_TOKEN": TOKEN}),
    "redmine": (redmine, "shop", {"REDMINE_TOKEN": TOKEN}),
    **{
        f"bugzilla {version}": (bugzilla(version), "Shop", {"BUGZILLA_TOKEN": TOKEN})
        for version in ("5.0.6", "5.0.4.rh98", "20260101.1")
    },
}


@pytest.fixture
def pulled(serve, monkeypatch, tmp_path):
    def run(name, environment=None, project=None, **options):
        answer, own_project, own_environment = MOCKS[name]
        for variable, value in (own_environment | (environment or {})).items():
            monkeypatch.setenv(variable, value)
        monkeypatch.setattr(jira_module, "_DEEPEST_OFFSET", 20)
        path, url = tmp_path / "issues.json", serve(answer).url
        return pull(name.split()[0], project or own_project, path, url=url, **options)

    return run


@pytest.mark.parametrize("name", MOCKS)
def test_every_service_reads_alike(pulled, name, tmp_path):
    result = pulled(name)
    text = (tmp_path / "issues.json").read_text()
    assert (result.issues, result.warnings) == (len(ISSUES), [])
    assert TOKEN not in text and "private prose" not in text

    data = srjax.read(result.path, period="day")
    assert (data.faults, data.account.warnings) == (len(FAULTS), [])
    assert data.account.open == sum(not each.is_closed for each in FAULTS)
    assert np.nanmax(abs(data.fixes.fixed - data.fixes.found - 3)) < 1e-6
    assert data.account.last_day == datetime.date.fromisoformat(result.pulled_at[:10])

    by_milestone = {"columns": {"version": "milestone"}} if name.startswith("git") else {}
    new = srjax.read(result.path, affects="2.0", released="open", **by_milestone)
    assert new.faults == sum(each.version == "2.0" for each in FAULTS)
    if not name.startswith("bugzilla"):
        old = srjax.read(result.path, affects="1.0", **by_milestone)
        assert (old.account.release_date, len(new.earlier)) == (RELEASED, 1)
        assert srjax.read(result.path, affects="2.0", **by_milestone).released is None


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("jira cloud", {"environment": {"JIRA_TOKEN": "old"}}, "did not accept the token"),
        ("jira cloud", {"environment": {"JIRA_USER": ""}}, "JIRA_USER"),
        ("redmine", {"environment": {"REDMINE_TOKEN": "old"}}, "401.*REDMINE_TOKEN"),
        ("bugzilla 5.0.6", {"project": "Shpo"}, "no product 'Shpo'"),
        ("jira cloud", {"project": 'A" OR x = "1'}, "by its key"),
        ("github rest", {"project": "acme/.."}, "owner and name"),
        ("jira cloud", {"fields": ["prio"]}, "no issue has a field 'prio'"),
    ],
)
def test_refusals(pulled, tmp_path, name, changes, message):
    with pytest.raises(InputError, match=message):
        pulled(name, **changes)
    assert not list(tmp_path.iterdir())


def test_a_further_field_serves_filters(pulled):
    path = pulled("jira cloud", fields="priority").path
    assert srjax.read(path, where={"priority": "high"}).faults == sum(
        each.id < 10 for each in FAULTS
    )


def test_a_later_format_is_refused(pulled, tmp_path):
    path = tmp_path / "issues.json"
    pulled("github rest")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"srjax_pull": 2}))
    with pytest.raises(InputError, match=r"format 2.*upgrade"):
        srjax.read(path)


def test_a_file_of_format_1_still_opens(tmp_path):
    path = tmp_path / "issues.json"
    path.write_text("""{"srjax_pull": 1, "service": "jira", "pulled_at": "2026-03-15T06:00:00Z",
"releases": [{"version": "1.0", "release_date": "2026-03-09"}],
"issues": [{"id": "A-1", "type": "Bug", "status": "Parked", "status_category": "done",
"created": "2026-03-02T09:00:00Z", "closed": "2026-03-04T09:00:00Z",
"affected_versions": "1.0"}]}""")
    data = srjax.read(path, affects="1.0")
    assert (data.counts.tolist(), data.released, data.account.open) == ([1, 0], 1, 0)
    age = (datetime.date.today() - datetime.date(2026, 3, 15)).days
    assert re.search(rf"pulled ({age}|{age - 1}) days ago", str(data.account.warnings))
    assert "days ago" not in str(srjax.read(path, until="2026-03-15").account.warnings)
    with pytest.raises(InputError, match="after the pull of 2026-03-15"):
        srjax.read(path, until="2026-03-16")


def test_an_unknown_closed_status_is_named(serve, monkeypatch, tmp_path):
    monkeypatch.setenv("REDMINE_TOKEN", TOKEN)

    def in_dutch(request):
        answer = redmine(request)
        for issue in answer.get("issues", ()):
            issue["status"]["name"] = issue["status"]["name"].replace("Shelved", "Afgewezen")
        return answer

    result = pull("redmine", "shop", tmp_path / "issues.json", url=serve(in_dutch).url)
    for warnings in (result.warnings, srjax.read(result.path).account.warnings):
        assert ["unknown closed status Afgewezen" in str(each) for each in warnings] == [True]
    known = srjax.read(result.path, exclude={"status": "Afgewezen"})
    assert known.faults == sum(not each.is_closed for each in FAULTS)


@pytest.mark.parametrize("has_argument", [True, False])
def test_enterprise_server_is_asked_for_duplicates(serve, monkeypatch, tmp_path, has_argument):
    monkeypatch.setenv("GITHUB_TOKEN", TOKEN)

    def server(request):
        is_asked = "enableDuplicate: true" in request.body["query"]
        if is_asked and not has_argument:
            said = "Field 'stateReason' doesn't accept argument 'enableDuplicate'"
            return {"errors": [{"message": said}]}
        text = json.dumps(github_graphql(request))
        is_hidden = has_argument and not is_asked
        return json.loads(text.replace("DUPLICATE", "NOT_PLANNED") if is_hidden else text)

    result = pull("github", "acme/shop", tmp_path / "issues.json", url=serve(server).url)
    assert srjax.read(result.path).faults == len(FAULTS)


def test_gitlab_without_releases_still_gives_its_issues(serve, monkeypatch, tmp_path):
    monkeypatch.setenv("GITLAB_TOKEN", TOKEN)
    server = serve(gitlab)
    server.script.append((403, {}, {"message": "403 Forbidden"}))
    result = pull("gitlab", "acme/shop", tmp_path / "issues.json", url=server.url)
    assert (result.issues, result.releases) == (len(ISSUES), 0)
    assert "feature is off" in str(result.warnings[0])


@pytest.mark.parametrize(("service", "cause"), [("redmine", "REST API"), ("jira", "JIRA_USER")])
def test_a_403_names_its_likely_cause(serve, monkeypatch, tmp_path, service, cause):
    monkeypatch.setenv(f"{service.upper()}_TOKEN", TOKEN)
    with pytest.raises(InputError, match=cause):
        pull(service, "shop", tmp_path / "issues.json", url=serve(lambda _: (403, {}, b"")).url)
