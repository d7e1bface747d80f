"""What a service must provide to be pulled from."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from srjax._core import InputError
from srjax.data._files.records import as_text

if TYPE_CHECKING:
    from srjax.data._pull.client import Client

Record = dict[str, Any]


class Page(NamedTuple):
    """`total` is how many issues there are in all, where the service says."""

    issues: list[Record]
    total: int | None = None


class Service(ABC):
    """One project on one server. A record's first field is its id, and each is a known header."""

    title: ClassVar[str]
    token_names: ClassVar[tuple[str, ...]]
    usual_url: ClassVar[str | None] = None
    project_form: ClassVar[tuple[str, str]]
    """A pattern for a project's name, and the same in words."""

    def __init__(
        self, client: Client, project: str, token: str | None, fields: Sequence[str]
    ) -> None:
        if not re.fullmatch(self.project_form[0], project):
            raise InputError(
                f"name a {self.title} project by {self.project_form[1]}, and its server with --url."
            )
        self.client, self.project, self.token, self.fields = client, project, token, fields
        self.warnings: list[str] = []

    @classmethod
    def root(cls, url: str) -> str:
        """Where the API's paths begin, on the server at `url`."""
        return url

    @abstractmethod
    def sign_in(self) -> None:
        """Give the client any token, and make sure that the server does not just ignore it."""

    @abstractmethod
    def releases(self) -> Iterator[tuple[str, str | None]]:
        """Each version, and when it was released. One that is only planned has no date."""

    def further_releases(self) -> Iterator[tuple[str, str | None]]:
        """Those of the subprojects that the pages turned out to hold."""
        return iter(())

    @abstractmethod
    def pages(self) -> Iterator[Page]:
        """All issues, open and closed, in an order that new ones do not disturb."""

    def extras(self, issue: Mapping[str, Any]) -> Record:
        """The fields that the user asked for."""
        return {field: as_text(issue[field]) for field in self.fields if field in issue}
