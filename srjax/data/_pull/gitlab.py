"""GitLab, whose REST API cannot be asked for fewer fields."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

from srjax.data._files.records import as_text
from srjax.data._pull.client import ForbiddenError
from srjax.data._pull.service import Page, Record, Service


class GitLab(Service):
    title, token_names, usual_url = "GitLab", ("GITLAB_TOKEN",), "https://gitlab.com"
    project_form = r"\w[\w.+-]*(/[\w.+-]+)*", "its path or its number, such as acme/shop"

    @classmethod
    def root(cls, url: str) -> str:
        return url.removesuffix("/api/v4") + "/api/v4"

    def sign_in(self) -> None:
        if self.token:
            self.client.headers["PRIVATE-TOKEN"] = self.token
        else:
            self.warnings.append(
                "it was pulled without a token, so GitLab did not say which issues are duplicates, "
                "and they are counted; set GITLAB_TOKEN."
            )

    def releases(self) -> Iterator[tuple[str, str | None]]:
        try:
            pages = list(self.client.linked_pages(self._path("releases"), per_page=100))
        except ForbiddenError:
            pages = []
            self.warnings.append(
                "GitLab does not show the project's releases, as when that feature is off, so the "
                "file has no release dates; give them with --releases or --released."
            )
        for page in pages:
            for each in page.body:
                date = None if each.get("upcoming_release") else each["released_at"]
                yield each.get("tag_name") or each["name"], date

    def pages(self) -> Iterator[Page]:
        # A server without keyset paging gives links by offset, which serve as well.
        order = {"order_by": "created_at", "sort": "asc", "pagination": "keyset"}
        for page in self.client.linked_pages(
            self._path("issues"), scope="all", per_page=100, **order
        ):
            total = page.headers.get("X-Total")
            yield Page(list(map(self._record, page.body)), int(total) if total else None)

    def _path(self, what: str) -> str:
        return f"/projects/{quote(self.project, safe='')}/{what}"

    def _record(self, issue: dict[str, Any]) -> Record:
        original = (issue.get("_links") or {}).get("closed_as_duplicate_of")
        return {
            "id": issue["iid"],
            "type": issue.get("issue_type"),
            "labels": as_text(issue["labels"]),
            "status": issue["state"],
            "resolution": "moved" if issue.get("moved_to_id") else None,
            "duplicate_of": original and original.rpartition("/")[2],
            "created": issue["created_at"],
            "closed": issue.get("closed_at"),
            "milestone": as_text(issue.get("milestone")),
        } | self.extras(issue)
