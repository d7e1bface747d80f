"""Bugzilla 5 and later. Its versions have no dates."""

import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote_plus

from srjax.data._files.records import as_text
from srjax.data._pull.service import Page, Record, Service

# A server leaves out those that it does not have. The last two are Mozilla's and Red Hat's.
_FIELDS = (
    *("id", "type", "severity", "status", "is_open", "resolution", "creation_time", "version"),
    *("priority", "component", "cf_last_resolved", "cf_last_closed"),
)


class Bugzilla(Service):
    title, token_names = "Bugzilla", ("BUGZILLA_TOKEN", "BUGZILLA_API_KEY")
    project_form = r"(?!https?:)\S.*", "the name of its product"

    def sign_in(self) -> None:
        """Each kind of server ignores a key that comes in another kind's way."""
        if self.token:
            version = self._get("/rest/version")["version"]
            if "rh" in version:
                self.client.headers["Authorization"] = f"Bearer {self.token}"
            elif re.match(r"5\.[02]\b", version):
                self.client.params["Bugzilla_api_key"] = self.token
                self.client.secrets.append(quote_plus(self.token))
            else:
                self.client.headers["X-BUGZILLA-API-KEY"] = self.token
        if not self._get("/rest/product", names=self.project, include_fields="name")["products"]:
            raise self.client.error(
                f"it shows no product {self.project!r}. A private one needs BUGZILLA_TOKEN."
            )

    def releases(self) -> Iterator[tuple[str, str | None]]:
        return iter(())

    def pages(self) -> Iterator[Page]:
        """A server may give fewer than were asked for, so only an empty page is the end."""
        query = {"product": self.project, "include_fields": ",".join([*_FIELDS, *self.fields])}
        query |= {"order": "bug_id", "f1": "bug_id", "o1": "greaterthan"}
        last = 0
        while bugs := self._get("/rest/bug", v1=last, limit=1000, **query)["bugs"]:
            yield Page(list(map(self._record, bugs)))
            last = max(bug["id"] for bug in bugs)

    def _get(self, path: str, **params: Any) -> Any:
        body = self.client.get(path, **params).body
        if body.get("error"):
            raise self.client.error(f"it answered with an error ({body.get('message')}).")
        return body

    def _record(self, bug: dict[str, Any]) -> Record:
        return {
            "bug_id": bug["id"],
            "type": bug.get("type"),
            "severity": bug.get("severity"),
            "priority": bug.get("priority"),
            "component": as_text(bug.get("component")),
            "status": bug["status"],
            "status_category": {True: "open", False: "done"}.get(bug.get("is_open", "")),
            "resolution": bug.get("resolution"),
            "created": bug["creation_time"],
            "closed": bug.get("cf_last_resolved") or bug.get("cf_last_closed"),
            "affected_versions": as_text(bug.get("version")),
        } | self.extras(bug)
