"""Prior: what the forecast knows before it sees a record, and the file that holds it."""

from __future__ import annotations

import functools
import json
import math
import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from srjax._core import InputError, Note, Readable, jsonable, write_new
from srjax.execution.internal import register_result
from srjax.inference._engine.network import Network
from srjax.inference._field.experience import ROUGH_GUESS, Experience

SHIPPED = Path(__file__).with_name("shipped.prior")
_MARK, _FORMAT = "srjax_prior", 1
# Far beyond what learning gives, and near enough for no forecast to overflow.
_LARGEST_FILE, _LARGEST_WEIGHT, _FARTHEST_FACTOR = 2**20, 100.0, 1000.0


@dataclass(frozen=True)
class Comparison:
    """The scores of a new prior and of the one it started from, on histories that it did not see.

    Attributes:
        subject: What was scored: `testing`, or the `field` after a release.
        histories: How many histories were scored, each by a prior learnt without it.
        before: The mean score of the prior that learning started from. Lower is better.
        after: That of the new prior.
        error: The standard error of their difference.
    """

    subject: str
    histories: int
    before: float
    after: float
    error: float

    @property
    def verdict(self) -> str:
        """`better` or `worse` if the scores are over two standard errors apart, or `unclear`."""
        if not abs(self.after - self.before) > 2 * self.error:
            return "unclear"
        return "better" if self.after < self.before else "worse"


@dataclass(frozen=True, eq=False, repr=False)
class Prior(Readable):
    """What the forecast has learnt from finished histories. `srjax.learn` makes one.

    Give it, or the name of its file, as `prior=`, or name the file under `prior` in a study.

    Attributes:
        histories: How many histories it was last learnt from.
        comparisons: How it fared on histories that were left out.
    """

    _network: Network
    _field: Experience
    histories: int = 0
    comparisons: tuple[Comparison, ...] = ()

    def __post_init__(self) -> None:
        register_result(type(self), static=["histories", "comparisons"])

    @classmethod
    def _untrained(cls) -> Self:
        return cls(Network.untrained(), ROUGH_GUESS)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Return the prior that `save` wrote. The file holds only numbers, so it runs no code.

        Args:
            path: The file.
        """
        try:
            with open(os.path.expanduser(path), "rb") as file:
                return cls._from_document(_parsed(file.read(_LARGEST_FILE + 1)))
        except OSError as error:
            cause = f"cannot read this prior ({error.strerror}); check the path."
            raise InputError(cause, source=path) from None
        except InputError as error:
            raise error.within(path) from None

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the prior to a small file of JSON.

        Args:
            path: The file, such as `our.prior`.
            overwrite: Whether to replace a file that is there.
        """
        document = {
            _MARK: _FORMAT,
            "histories": self.histories,
            "comparisons": [asdict(each) for each in self.comparisons],
            "field": self._field._asdict(),
            **self._network._asdict(),
        }
        lines = (f'"{key}": {json.dumps(value)}' for key, value in jsonable(document).items())
        write_new(os.path.expanduser(path), ("{" + ",\n".join(lines) + "}\n").encode(), overwrite)

    @property
    def is_better(self) -> bool:
        """Whether some comparison shows it to be better than its start, and none to be worse."""
        verdicts = {each.verdict for each in self.comparisons}
        return "better" in verdicts and "worse" not in verdicts

    @property
    def warnings(self) -> list[Note]:
        """What must be said before it is used."""
        worse = (each.subject for each in self.comparisons if each.verdict == "worse")
        notes = [Note("prior_is_worse", subject=subject) for subject in worse]
        return notes if self.comparisons else [Note("prior_not_compared")]

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints. The weights are left out."""
        comparisons = [asdict(each) | {"verdict": each.verdict} for each in self.comparisons]
        figures = {"histories": self.histories, "is_better": self.is_better}
        return jsonable(figures | {"comparisons": comparisons, "warnings": self.warnings})

    def __repr__(self) -> str:
        return f"Prior(histories={self.histories}, is_better={self.is_better})"

    @classmethod
    def _from_document(cls, document: dict[str, Any]) -> Self:
        network = Network._make(
            _numbers(document, name, like.shape, -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
            for name, like in Network.untrained()._asdict().items()
        )
        if not (np.abs(np.tril(network.correlation_root)).max(1) > 1e-6).all():
            raise _damaged("correlation_root")
        field = Experience._make(
            float(
                _numbers(
                    document.get("field"), name, (), *guess * _FARTHEST_FACTOR ** np.array([-1, 1])
                )
            )
            for name, guess in ROUGH_GUESS._asdict().items()
        )
        if not isinstance(comparisons := document.get("comparisons"), list):
            raise _damaged("comparisons")
        histories = int(_numbers(document, "histories", (), 0, 1e9))
        return cls(network, field, histories, tuple(map(_comparison, comparisons)))


PriorLike = Prior | str | os.PathLike[str] | None


def as_prior(prior: PriorLike) -> Prior:
    """Return a prior as it is, the one in a file, or for None the shipped one."""
    if isinstance(prior, str | os.PathLike):
        return Prior.load(prior)
    if not isinstance(prior, Prior | None):
        raise InputError(
            f"prior must be what `srjax.learn` gives, or its file, not {type(prior).__name__}."
        )
    return prior or _shipped()


@functools.cache
def _shipped() -> Prior:
    return Prior.load(SHIPPED)


def _parsed(content: bytes) -> dict[str, Any]:
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or _MARK not in document:
        raise InputError("is not a prior, or is cut short; `srjax learn` writes one.")
    if document[_MARK] != _FORMAT or document[_MARK] is True:
        raise InputError(
            f"this srjax reads prior format {_FORMAT}, not {document[_MARK]!r:.20}; upgrade srjax."
        )
    return document


def _numbers(table: Any, name: str, shape: tuple[int, ...], low: float, high: float) -> np.ndarray:
    try:
        values = np.array(table[name])
    except (KeyError, TypeError, ValueError):
        raise _damaged(name) from None
    is_numbers = values.dtype.kind in "if" and values.shape == shape
    if not (is_numbers and np.all((low <= values) & (values <= high))):
        raise _damaged(name)
    return values.astype(float)


def _comparison(entry: Any) -> Comparison:
    count, *scores = (
        float(_numbers(entry, each.name, (), -math.inf, math.inf))
        for each in fields(Comparison)[1:]
    )
    if entry.get("subject") not in ("testing", "field") or not 0 <= count <= 1e9:
        raise _damaged("comparisons")
    return Comparison(entry["subject"], int(count), *scores)


def _damaged(name: str) -> InputError:
    return InputError(f"its `{name}` is missing or damaged; learn the prior again.")
