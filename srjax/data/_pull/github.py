"""GitHub. GraphQL gives just the fields that are asked for, but only to a token's holder."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from srjax._core import InputError
from srjax.data._files.records import as_text
from srjax.data._pull.client import said_in
from srjax.data._pull.service import Page, Record, Service

_QUERY = """query($owner: String!, $name: String!, $after: String) {
  repository(owner: $owner, name: $name) {
    %s(first: 100, after: $after, orderBy: {field: CREATED_AT, direction: ASC}) {
      totalCount pageInfo { hasNextPage endCursor } nodes { %s }
    }
  }
}"""
_FIELDS = (
    "number state createdAt closedAt milestone { title } labels(first: 100) { nodes { name } }"
)
# Each field's forms, of which the next is tried when an older Enterprise Server refuses one.
_NEWER_FIELDS = {"stateReason": ["stateReason"], "issueType": ["issueType { name }"]}
# Without it, Enterprise Server calls a duplicate "not planned". github.com deprecates it.
_WITH_DUPLICATES = {"stateReason": ["stateReason(enableDuplicate: true)", "stateReason"]}


class GitHub(Service):
    title, token_names, usual_url = "GitHub", ("GITHUB_TOKEN", "GH_TOKEN"), "https://api.github.com"
    project_form = r"\w[\w.-]*/(?!\.\.?$)[\w.-]+", "its owner and name, such as acme/shop"

    @classmethod
    def root(cls, url: str) -> str:
        host = urlsplit(url).netloc
        if host == "github.com":
            return str(cls.usual_url)
        return (
            url
            if host.startswith("api.")
            else url.removesuffix("/v3").removesuffix("/api") + "/api"
        )

    def sign_in(self) -> None:
        if self.fields:
            raise InputError("GitHub's issues have no further fields; leave out --field.")
        self.client.headers["Accept"] = "application/vnd.github+json"
        if self.token:
            self.client.headers["Authorization"] = f"Bearer {self.token}"

    def releases(self) -> Iterator[tuple[str, str | None]]:
        if self.token:
            pages = self._connection("releases", "tagName publishedAt isPrerelease", {})
            listed = (each for page in pages for each in page["nodes"])
            tag, date, is_early = "tagName", "publishedAt", "isPrerelease"
        else:
            listed = (each for page in self._listing("releases") for each in page)
            tag, date, is_early = "tag_name", "published_at", "prerelease"
        return ((each[tag], None if each.get(is_early) else each[date]) for each in listed)

    def pages(self) -> Iterator[Page]:
        if self.token:
            is_enterprise = self.client.root != self.usual_url
            newer = _NEWER_FIELDS | (_WITH_DUPLICATES if is_enterprise else {})
            for page in self._connection("issues", _FIELDS, newer):
                issues = [
                    _record(each, "issueType stateReason createdAt closedAt")
                    for each in page["nodes"]
                ]
                yield Page(issues, page["totalCount"])
            return
        for listed in self._listing("issues", state="all", sort="created", direction="asc"):
            issues = [each for each in listed if "pull_request" not in each]
            yield Page([_record(each, "type state_reason created_at closed_at") for each in issues])

    def _listing(self, what: str, **params: str) -> Iterator[list[Any]]:
        version = "/v3" if self.client.root.endswith("/api") else ""
        path = f"{version}/repos/{self.project}/{what}"
        return (page.body for page in self.client.linked_pages(path, per_page=100, **params))

    def _connection(self, what: str, fields: str, newer: dict[str, list[str]]) -> Iterator[Any]:
        owner, name = self.project.split("/")
        after, seen = None, set[str]()
        while True:
            query = _QUERY % (what, " ".join([fields, *(forms[0] for forms in newer.values())]))
            variables = {"owner": owner, "name": name, "after": after}
            body = self.client.post("/graphql", {"query": query, "variables": variables}).body
            if body.get("errors"):
                said = str(body["errors"]).replace("enableDuplicate", "stateReason")
                if not (refused := [field for field in newer if field in said]):
                    raise self.client.error(f"{said_in(body)} Check the project and the token.")
                left = {field: forms[field in refused :] for field, forms in newer.items()}
                newer = {field: forms for field, forms in left.items() if forms}
                continue
            yield (page := body["data"]["repository"][what])
            if not page["pageInfo"]["hasNextPage"]:
                return
            after = page["pageInfo"]["endCursor"]
            self.client.require_new(after, seen)


def _record(issue: dict[str, Any], names: str) -> Record:
    """`names` are those of the fields that the two APIs spell differently."""
    kind, reason, created, closed = (issue.get(name) for name in names.split())
    return {
        "id": issue["number"],
        "type": as_text(kind),
        "labels": as_text(issue["labels"]),
        "status": issue["state"].lower(),
        "resolution": as_text(reason).lower(),
        "created": created,
        "closed": closed,
        "milestone": as_text(issue.get("milestone")),
    }
