"""The [sweep] table of a study: read and checked without importing JAX or SciPy."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from srjax._core import POSITIVE, REAL, Domain, InputError, as_numbers, unknown
from srjax.execution.internal import library_of, settled

MAX_SCENARIOS = 10**12
_OPTIONS = ("sampling", "samples", "table")
_SAMPLINGS = ("sobol", "latin_hypercube")
_RANGE_KEYS = ("from", "to", "steps", "log")
_STEPS = Domain(1, MAX_SCENARIOS, closed_low=True, closed_high=True, whole=True)
_SAMPLES = Domain(1, 2**30, closed_low=True, closed_high=True, whole=True)
_LOG_DIGITS = 13
_STEPS_CHECKED = 2**16


@dataclass(frozen=True)
class Span:
    """From `start` to `stop`, both included, in `steps` values; or sampled, if that is None."""

    start: float
    stop: float
    steps: int | None
    log: bool
    whole: bool

    def __len__(self) -> int:
        return self.steps or 0

    def __getitem__(self, places: np.ndarray) -> np.ndarray:
        """The values at some steps, each the float nearest to the decimal that one expects."""
        last = max(len(self) - 1, 1)
        start, stop = Fraction(repr(self.start)), Fraction(repr(self.stop))
        unit = math.lcm(start.denominator, stop.denominator)
        if self.log or max(abs(self.start), abs(self.stop), 1) * unit * last >= 2**53:
            values = _tidy(self._between(self.start, self.stop, places / last))
            values = np.where(places == 0, self.start, np.where(places == last, self.stop, values))
        else:
            # Whole numbers throughout, so that the one division is the only rounding.
            values = (int(start * unit) * (last - places) + int(stop * unit) * places) / (
                unit * last
            )
        return np.floor(values + 0.5) if self.whole else values

    def sample(self, shares: np.ndarray) -> np.ndarray:
        """The values that uniform `shares` in (0, 1) stand for."""
        low, high = sorted((self.start, self.stop))
        values = self._between(low, high + self.whole, shares)
        return (library_of(shares).floor(values) if self.whole else values).clip(low, high)

    def _between(self, start: float, stop: float, shares: np.ndarray) -> np.ndarray:
        ends = (math.log(start), math.log(stop)) if self.log else (start, stop)
        # Rounded apart, so that a device gives the host's digits.
        first, second = settled((ends[0] * (1 - shares), ends[1] * shares))
        return library_of(shares).exp(first + second) if self.log else first + second


Axis = np.ndarray | Span


@dataclass(frozen=True)
class Design:
    """The product of a table's rows, every axis and a sample of the spans without steps."""

    keys: dict[str, Axis]
    sampling: str
    samples: int | None

    @property
    def sampled(self) -> dict[str, Span]:
        spans = {key: axis for key, axis in self.keys.items() if isinstance(axis, Span)}
        return {key: span for key, span in spans.items() if span.steps is None}


def check_sweep(
    table: Mapping[str, Any], domains: Mapping[str, Domain], text_keys: Collection[str] = ()
) -> Design:
    """What a [sweep] table asks for, or an error. It opens no file."""
    keys = {}
    for key, value in table.items():
        if key in domains:
            keys[key] = _axis(f"[sweep] {key}", value, domains[key])
        elif key in text_keys:
            raise InputError(
                f"[sweep] varies numbers only, so run one sweep for each {key}. "
                'To sample in place of a full product, write sampling = "sobol".'
            )
        elif key not in _OPTIONS:
            raise unknown("[sweep] key", key, (*domains, *_OPTIONS))
    sampling, path = table.get("sampling", _SAMPLINGS[0]), table.get("table")
    if not isinstance(sampling, str) or sampling not in _SAMPLINGS:
        raise unknown("[sweep] sampling", sampling, _SAMPLINGS)
    if not isinstance(path, str | None):
        raise InputError("[sweep] table must be a file name in quotes.")
    samples = int(_SAMPLES.one("[sweep] samples", table["samples"])) if "samples" in table else None
    design = Design(keys, sampling, samples)
    if design.sampled and samples is None:
        raise InputError(
            f"[sweep] {next(iter(design.sampled))} needs `steps`, its number of values; or give "
            "[sweep] a number of `samples` to draw from every range without steps."
        )
    if not design.sampled and table.keys() & {"sampling", "samples"}:
        raise InputError(
            "[sweep] has nothing to sample: give a range without steps, such as "
            "omega = { from = 50, to = 300 }."
        )
    check_count(math.prod(len(axis) or 1 for axis in keys.values()) * (samples or 1))
    return design


def check_count(scenarios: int) -> None:
    if scenarios > MAX_SCENARIOS:
        raise InputError(
            f"[sweep] makes {scenarios:,} scenarios, and the most is {MAX_SCENARIOS:,}. "
            "Take fewer steps, or draw a number of `samples`."
        )


def probe(axis: Axis) -> np.ndarray:
    """All the values of an axis, or a spread of them if they are too many."""
    if not isinstance(axis, Span):
        return axis
    if axis.steps is None:
        return axis.sample((np.arange(_STEPS_CHECKED) + 0.5) / _STEPS_CHECKED)
    places = np.linspace(0, axis.steps - 1, min(axis.steps, _STEPS_CHECKED))
    return axis[places.round().astype(np.int64)]


def axis_of(name: str, value: Any, domain: Domain) -> Axis:
    """Return the values that one line of the table gives."""
    return _span(name, value, domain) if isinstance(value, Mapping) else _listed(name, value)


def _axis(name: str, value: Any, domain: Domain) -> Axis:
    axis = axis_of(name, value, domain)
    values = probe(axis)
    if not domain.contains(values).any():
        raise InputError(f"{name} must be {domain}, and none of its values is.")
    # The rule for whole numbers must not quietly turn a range into repeats.
    if isinstance(axis, Span) and axis.whole and len(axis) and not np.diff(values).all():
        raise InputError(
            f"{name} takes whole numbers, and {len(axis):,} steps would repeat some; take fewer."
        )
    return axis


def _listed(name: str, value: Any) -> np.ndarray:
    values = np.atleast_1d(as_numbers(name, value))
    has_flags = isinstance(value, list) and any(isinstance(item, bool) for item in value)
    if values.ndim != 1 or not len(values) or np.isnan(values).any() or has_flags:
        raise InputError(
            f"{name} must be a list of numbers, or a range such as "
            "{ from = 1, to = 2, steps = 5 }."
        )
    return values


def _span(name: str, given: Mapping[str, Any], domain: Domain) -> Span:
    for key in given.keys() - set(_RANGE_KEYS):
        raise unknown(f"key of the range {name}:", key, _RANGE_KEYS)
    if not given.keys() >= {"from", "to"}:
        raise InputError(f"{name} needs both `from` and `to`.")
    log = given.get("log", False)
    if not isinstance(log, bool):
        raise InputError(f"{name}: log must be true or false, without quotes.")
    ends = Domain((POSITIVE if log else REAL).low, whole=domain.whole)
    scale = " on a log scale" if log else ""
    start, stop = (ends.one(f"{name}: `{end}`{scale}", given[end]) for end in ("from", "to"))
    steps = int(_STEPS.one(f"{name}: steps", given["steps"])) if "steps" in given else None
    if steps == 1 and start != stop:
        raise InputError(f"{name}: steps counts the values, both ends included; give at least 2.")
    return Span(start, stop, steps, log, domain.whole)


def _tidy(values: np.ndarray) -> np.ndarray:
    """Drop the last digits, which are noise, so that a log range passes through 0.1 exactly."""
    with np.errstate(all="ignore"):
        shift = _LOG_DIGITS - 1 - np.floor(np.log10(np.abs(values)))
        scale = 10.0 ** np.abs(shift)
        rounded = np.where(
            shift >= 0, np.round(values * scale) / scale, np.round(values / scale) * scale
        )
    return np.where(np.isfinite(rounded), rounded, values)
