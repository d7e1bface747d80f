"""Redmine, whose API cannot be asked for fewer fields."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from srjax.data._files.records import as_text
from srjax.data._pull.service import Page, Record, Service
from srjax.data._trackers.headers import role_of
from srjax.data._trackers.versions import rank_as_affected


class Redmine(Service):
    title, token_names = "Redmine", ("REDMINE_TOKEN", "REDMINE_API_KEY")
    project_form = r"[\w-]+", "the identifier in its address, such as shop"

    def sign_in(self) -> None:
        if self.token:
            self.client.headers["X-Redmine-API-Key"] = self.token
            # Every other request would take a wrong key for a stranger's, and show less.
            self.client.get("/users/current.json")

    def releases(self) -> Iterator[tuple[str, str | None]]:
        """Redmine records no release, so a closed version's due date stands for it."""
        for each in self._versions:
            yield each["name"], each.get("due_date") if each["status"] == "closed" else None

    def pages(self) -> Iterator[Page]:
        offset, query = 0, {"status_id": "*", "sort": "id", "include": "relations", "limit": 100}
        while True:
            body = self.client.get(
                f"/projects/{self.project}/issues.json", offset=offset, **query
            ).body
            yield Page(list(map(self._record, body["issues"])), body["total_count"])
            offset += len(body["issues"])
            if not body["issues"] or offset >= body["total_count"]:
                return

    @cached_property
    def _versions(self) -> list[dict[str, Any]]:
        return list(self.client.get(f"/projects/{self.project}/versions.json").body["versions"])

    @cached_property
    def _version_names(self) -> dict[str, str]:
        names = {str(each["id"]): each["name"] for each in self._versions}
        if names.keys().isdisjoint(names.values()):
            return names
        self.warnings.append(
            "some versions have numbers for names, so the affected versions may be Redmine's ids "
            "or its names. They were kept as they came; check them before using --affects."
        )
        return {}

    @cached_property
    def _closed_statuses(self) -> set[int]:
        statuses = self.client.get("/issue_statuses.json").body["issue_statuses"]
        return {each["id"] for each in statuses if each.get("is_closed")}

    def _record(self, issue: dict[str, Any]) -> Record:
        status = issue["status"]
        is_closed = (
            status["is_closed"] if "is_closed" in status else status["id"] in self._closed_statuses
        )
        originals = [
            each["issue_to_id"]
            for each in issue.get("relations", ())
            if each["relation_type"] == "duplicates" and each["issue_id"] == issue["id"]
        ]
        custom = {each["name"]: each.get("value") for each in issue.get("custom_fields", ())}
        record = {
            "id": issue["id"],
            "project": as_text(issue["project"]),
            "type": as_text(issue["tracker"]),
            "status": as_text(status),
            "status_category": "done" if is_closed else "open",
            "duplicate_of": as_text(originals),
            "created": issue["created_on"],
            "closed": issue.get("closed_on"),
            "milestone": as_text(issue.get("fixed_version")),
            "priority": as_text(issue.get("priority")),
            "category": as_text(issue.get("category")),
        }
        for name, value in custom.items():
            if rank_as_affected(name) is not None:
                # A field of the kind "version" holds ids.
                values = value if isinstance(value, list) else [value]
                record[name] = as_text([self._version_names.get(each, each) for each in values])
            elif role_of(name) in ("resolution", "severity"):
                record[name] = as_text(value)
        return record | self.extras(custom | issue) | record
