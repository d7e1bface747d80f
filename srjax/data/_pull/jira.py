"""Jira Cloud, which pages by a token, and Data Center, which pages by an offset."""

import base64
import os
from collections.abc import Iterator
from typing import Any

from srjax.data._files.records import as_text
from srjax.data._pull.service import Page, Record, Service

_FIELDS = (
    *("issuetype", "labels", "status", "resolution", "created", "resolutiondate", "versions"),
    *("priority", "components"),
)
# Some servers refuse to look further than 10,000 issues into one search.
_DEEPEST_OFFSET = 5000


class Jira(Service):
    title, token_names = "Jira", ("JIRA_TOKEN", "JIRA_API_TOKEN")
    project_form = r"[A-Za-z][A-Za-z0-9_]*", "its key, such as SHOP"

    def sign_in(self) -> None:
        user = os.environ.get("JIRA_USER", "").strip()
        if self.token:
            pair = base64.b64encode(f"{user}:{self.token}".encode()).decode()
            self.client.secrets.append(pair)
            self.client.headers["Authorization"] = (
                f"Basic {pair}" if user else f"Bearer {self.token}"
            )
        if self.token and not user:
            self.client.if_forbidden = (
                "Jira Cloud needs the account's e-mail address in JIRA_USER, which is not set. On "
                "Data Center, the token may lack the right to read issues."
            )
        self._is_cloud = self._get("/rest/api/2/serverInfo").get("deploymentType") == "Cloud"

    def releases(self) -> Iterator[tuple[str, str | None]]:
        for each in self._get(f"/rest/api/2/project/{self.project.upper()}/versions"):
            yield each["name"], each.get("releaseDate") if each.get("released") else None

    def pages(self) -> Iterator[Page]:
        return self._by_token() if self._is_cloud else self._by_offset()

    def _by_token(self) -> Iterator[Page]:
        token, seen = None, set[str]()
        while True:
            body = self._search("/rest/api/3/search/jql", "", nextPageToken=token)
            yield Page(list(map(self._record, body["issues"])))
            if not (token := body.get("nextPageToken")):
                break
            self.client.require_new(token, seen)
        if body.get("isLast") is False:
            self.warnings.append(
                "Jira said that more pages follow, but gave no way to them; compare the number of "
                "issues with its own."
            )

    def _by_offset(self) -> Iterator[Page]:
        later, before, offset = "", 0, 0
        while True:
            body = self._search("/rest/api/2/search", later, startAt=offset)
            yield Page(list(map(self._record, body["issues"])), before + body["total"])
            # The server may give fewer than were asked for.
            offset += len(body["issues"])
            if not body["issues"] or offset >= body["total"]:
                return
            if offset >= _DEEPEST_OFFSET:
                later, before, offset = (
                    f' AND key > "{body["issues"][-1]["key"]}"',
                    before + offset,
                    0,
                )

    def _search(self, path: str, condition: str, **params: Any) -> Any:
        query = f'project = "{self.project.upper()}"{condition} ORDER BY key ASC'
        fields = ",".join([*_FIELDS, *self.fields])
        return self._get(path, jql=query, fields=fields, maxResults=1000, **params)

    def _get(self, path: str, **params: Any) -> Any:
        """With a bad token, Jira answers as to a stranger, and says so only in a header."""
        answer = self.client.get(path, **params)
        reason = answer.headers.get("X-Seraph-LoginReason", "")
        is_stranger = answer.headers.get("X-AUSERNAME") == "anonymous"
        if self.token and (is_stranger or "FAILED" in reason or "DENIED" in reason):
            raise self.client.error(
                "it did not accept the token. Check JIRA_TOKEN; Jira Cloud also needs the "
                "account's e-mail address in JIRA_USER and, for a token with scopes, --url "
                "https://api.atlassian.com/ex/jira/CLOUD_ID."
            )
        return answer.body

    def _record(self, issue: dict[str, Any]) -> Record:
        fields = issue["fields"]
        return {
            "id": issue["key"],
            "type": as_text(fields["issuetype"]),
            "labels": as_text(fields.get("labels")),
            "status": as_text(fields["status"]),
            "status_category": fields["status"].get("statusCategory", {}).get("key"),
            "resolution": as_text(fields.get("resolution")),
            "created": fields["created"],
            "closed": fields.get("resolutiondate"),
            "affected_versions": as_text(fields.get("versions")),
            "priority": as_text(fields.get("priority")),
            "components": as_text(fields.get("components")),
        } | self.extras(fields)
