"""Redmine, whose API cannot be asked for fewer fields."""

import contextlib
import csv
import io
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from srjax._core import InputError
from srjax.data._files.records import as_text
from srjax.data._pull.service import Page, Record, Service
from srjax.data._trackers.headers import role_of
from srjax.data._trackers.versions import rank_as_affected

_Json = dict[str, Any]
_API_IS_OFF = "Its REST API may be off; an administrator enables it under Administration, Settings."


class Redmine(Service):
    title, token_names = "Redmine", ("REDMINE_TOKEN", "REDMINE_API_KEY")
    project_form = r"[\w-]+", "the identifier in its address, such as shop"

    def sign_in(self) -> None:
        self._project_ids: set[int] = set()
        self._labels: dict[tuple[str, str], str] = {}
        lacks_rights = self.client.if_forbidden
        self.client.if_forbidden = _API_IS_OFF if self.token else f"{_API_IS_OFF} {lacks_rights}"
        if self.token:
            self.client.headers["X-Redmine-API-Key"] = self.token
            # Every other request would take a wrong key for a stranger's, and show less. This one
            # needs no rights.
            self.client.get("/users/current.json")
            self.client.if_forbidden = lacks_rights

    def releases(self) -> Iterator[tuple[str, str | None]]:
        return map(_release, self._versions_of(self.project))

    def further_releases(self) -> Iterator[tuple[str, str | None]]:
        return map(_release, self._versions_of_subprojects())

    def pages(self) -> Iterator[Page]:
        offset, query = 0, {"status_id": "*", "sort": "id", "include": "relations", "limit": 100}
        while True:
            body = self.client.get(
                f"/projects/{self.project}/issues.json", offset=offset, **query
            ).body
            self._project_ids |= {each["project"].get("id") for each in body["issues"]} - {None}
            self._look_up_labels(body["issues"])
            yield Page(list(map(self._record, body["issues"])), body["total_count"])
            offset += len(body["issues"])
            if not body["issues"] or offset >= body["total_count"]:
                return

    def _versions_of_subprojects(self) -> list[_Json]:
        versions = []
        for project in sorted(self._project_ids):
            with contextlib.suppress(InputError):
                versions += self._versions_of(project)
        return versions

    def _versions_of(self, project: str | int) -> list[_Json]:
        return list(self.client.get(f"/projects/{project}/versions.json").body["versions"])

    def _kept_fields(self, issue: _Json) -> Iterator[_Json]:
        for field in issue.get("custom_fields", ()):
            name = field["name"]
            is_known = role_of(name) in ("resolution", "severity")
            if is_known or rank_as_affected(name) is not None or name in self.fields:
                yield field

    def _look_up_labels(self, issues: list[_Json]) -> None:
        """Find the names for the ids that a key/value or a version field holds.

        Only administrators may list them, but anyone gets them in a CSV export of an issue.
        """
        examples: dict[tuple[str, Any], dict[str, int]] = {}
        for issue in issues:
            for field in self._kept_fields(issue):
                ids = as_text(field.get("value"))
                if ids.replace(", ", "").isdecimal() and (field["name"], ids) not in self._labels:
                    examples.setdefault((field["name"], field.get("id")), {})[ids] = issue["id"]
        for (name, field_id), by_value in examples.items():
            exported = self._exported(field_id, list(by_value.values()))
            labels = {ids: exported.get(str(issue), "") for ids, issue in by_value.items()}
            if not all(labels.values()):
                labels = self._as_versions(name, list(by_value))
            self._labels |= {(name, ids): label for ids, label in labels.items()}

    def _exported(self, field_id: int | None, issues: list[int]) -> dict[str, str]:
        """Return the text of a field by the issue's number, or nothing if that is refused."""
        query = {"set_filter": 1, "status_id": "*", "sort": "id", "encoding": "UTF-8"}
        query |= {"issue_id": ",".join(map(str, issues)), "c[]": f"cf_{field_id}"}
        with contextlib.suppress(InputError, csv.Error):
            if field_id is not None:
                text = self.client.get_text(f"/projects/{self.project}/issues.csv", **query)
                rows = csv.reader(io.StringIO(text), delimiter=";" if text[1:2] == ";" else ",")
                return {row[0]: row[1] for row in rows if len(row) == 2}
        return {}

    def _as_versions(self, name: str, values: list[str]) -> dict[str, str]:
        versions = []
        if rank_as_affected(name) is not None:
            versions = self._versions_of(self.project) + self._versions_of_subprojects()
        names = {str(each["id"]): each["name"] for each in versions}
        is_clear = names.keys().isdisjoint(names.values())
        if is_clear and all(each in names for ids in values for each in ids.split(", ")):
            return {ids: as_text([names[each] for each in ids.split(", ")]) for ids in values}
        warning = (
            f"the field {name!r} holds numbers, which may be Redmine's ids and not their names, "
            "and the CSV export that would tell was refused. They were kept as they came."
        )
        self.warnings += [warning] * (warning not in self.warnings)
        return {ids: ids for ids in values}

    @cached_property
    def _closed_statuses(self) -> set[int]:
        statuses = self.client.get("/issue_statuses.json").body["issue_statuses"]
        return {each["id"] for each in statuses if each.get("is_closed")}

    def _record(self, issue: _Json) -> Record:
        status = issue["status"]
        is_closed = (
            status["is_closed"] if "is_closed" in status else status["id"] in self._closed_statuses
        )
        originals = [
            each["issue_to_id"]
            for each in issue.get("relations", ())
            if each["relation_type"] == "duplicates" and each["issue_id"] == issue["id"]
        ]
        values = {each["name"]: as_text(each.get("value")) for each in self._kept_fields(issue)}
        custom = {name: self._labels.get((name, text), text) for name, text in values.items()}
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
        return record | custom | self.extras(issue) | record


def _release(version: _Json) -> tuple[str, str | None]:
    """Redmine records no release, so a closed version's due date stands for it."""
    return version["name"], version.get("due_date") if version["status"] == "closed" else None
