"""`single_use`: the chance that one run succeeds, from tests that passed or failed."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from srjax._core import (
    POSITIVE,
    PROBABILITY,
    Domain,
    InputError,
    Readable,
    Tabular,
    Value,
    jsonable,
)
from srjax.execution.internal import is_traced
from srjax.models.internal import broadcast_shape

_MOST = 2.0**52
_TESTS = Domain(0, _MOST, closed_low=True, closed_high=True, whole=True)
_CASES = Domain(1, _MOST, closed_low=True, closed_high=True, whole=True)
# A chance that equals its level exactly must not miss it by rounding.
_SLACK = 1e-12


@dataclass(frozen=True)
class Estimate:
    """The posterior of the reliability R. `mean` and `variance` trace under jit and vmap."""

    _failing: Value
    _passing: Value
    _level: float
    # Both None where faults are left in place.
    _cases: Value = None
    _untested: Value = None

    @property
    def mean(self) -> Value:
        share = 1.0 if self._cases is None else self._untested / self._cases
        return 1 - share * self._failing / (self._failing + self._passing)

    @property
    def variance(self) -> Value:
        weight = self._failing + self._passing
        of_chance = self._failing / weight * (self._passing / weight) / (weight + 1)
        if self._cases is None:
            return of_chance
        return of_chance * self._untested / self._cases * (weight + self._untested) / self._cases

    @functools.cached_property
    def interval(self) -> tuple[Value, Value]:
        """The exact equal-tailed credible interval."""
        tail = (1 - self._level) / 2
        return 1 - self._failing_share(1 - tail), 1 - self._failing_share(tail)

    def tests_needed(self, target: Value, confidence: Value = 0.95) -> Value:
        """How many more tests must all pass before P(R ≥ `target`) is at least `confidence`."""
        from scipy import special

        from srjax.inference._single_use import beta_binomial as _beta_binomial

        allowed = 1 - PROBABILITY.check("target", target)
        shape, (a, b, cases, untested, allowed, confidence) = self._flat(
            allowed, PROBABILITY.check("confidence", confidence) - _SLACK
        )
        # As typed: 1 − 0.9 of 100 cases is 10.
        left = np.floor(cases * (allowed + 2.0**-52))

        def is_enough(more: np.ndarray, at: np.ndarray) -> np.ndarray:
            if self._cases is None:
                return special.betainc(a[at], b[at] + more, allowed[at]) >= confidence[at]
            chance = _beta_binomial.cdf(left[at], untested[at] - more, a[at], b[at] + more)
            return chance >= confidence[at]

        needed = _beta_binomial.first_whole(is_enough, np.zeros_like(a), untested)
        if self._cases is None and needed.max() == _MOST:
            raise InputError(f"that target needs over {_MOST:.0e} more tests; lower it.")
        return needed.astype(np.int64).reshape(shape)[()]

    def _failing_share(self, level: float) -> Value:
        from scipy import special

        from srjax.inference._single_use import beta_binomial as _beta_binomial

        shape, (a, b, cases, untested) = self._flat()
        share = special.betaincinv(a, b, level)
        if self._cases is not None:
            # The beta with the same mean and variance gives a first guess.
            shrink = np.maximum(untested - 1, 1) / (a + b + np.maximum(untested, 2))
            guess = untested * special.betaincinv(a * shrink, b * shrink, level)

            def is_past(k: np.ndarray, at: np.ndarray) -> np.ndarray:
                return _beta_binomial.cdf(k, untested[at], a[at], b[at]) >= level - _SLACK

            share = _beta_binomial.first_whole(is_past, guess, untested) / cases
        return share.reshape(shape)[()]

    def _flat(self, *others: Value) -> tuple[tuple[int, ...], list[np.ndarray]]:
        finite = (_MOST, _MOST) if self._cases is None else (self._cases, self._untested)
        arrays = np.broadcast_arrays(self._failing, self._passing, *finite, *others)
        return arrays[0].shape, [np.ravel(array).astype(float) for array in arrays]


@dataclass(frozen=True, repr=False)
class SingleUse(Readable, Tabular):
    """Two estimates of the chance that one run succeeds.

    Each has a `mean`, a `variance`, an `interval` and a method `tests_needed`.

    Attributes:
        tests: The number of tests run.
        failures: The number that failed.
        cases: The number of test cases that exist, or None.
        level: The level of the intervals.
        miller: The estimate with the faults left in place.
        corrected: The estimate with them fixed, or None without `cases`.
        target: The reliability for which passes are counted, if any.
        confidence: How sure that target must be.
        path: From a log, the same result after each test.
    """

    tests: Value
    failures: Value
    cases: Value
    level: float
    miller: Estimate
    corrected: Estimate | None
    target: float | None = None
    confidence: float = 0.95
    path: "SingleUse | None" = None

    @property
    def _estimates(self) -> dict[str, Estimate]:
        return {"miller": self.miller} | ({"corrected": self.corrected} if self.corrected else {})

    def _table(self) -> dict[str, Any]:
        table = {"tests": self.tests, "failures": self.failures}
        for name, each in self._estimates.items():
            figures = each.mean, each.variance, *each.interval
            table |= zip(
                (f"{name}{end}" for end in ("", "_variance", "_low", "_high")), figures, strict=True
            )
        return table

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""

        def describe(estimate: Estimate) -> dict[str, Any]:
            values = {name: getattr(estimate, name) for name in ("mean", "variance", "interval")}
            if self.target is not None:
                values["tests_needed"] = estimate.tests_needed(self.target, self.confidence)
            return values

        given = ("tests", "failures", "cases", "level", "target", "confidence")
        return jsonable(
            {name: getattr(self, name) for name in given}
            | {"miller": None, "corrected": None}
            | {name: describe(estimate) for name, estimate in self._estimates.items()}
            | {"path": self.path and self.path.to_dict()}
        )

    def __repr__(self) -> str:
        means = (f"{name}={estimate.mean}" for name, estimate in self._estimates.items())
        return f"SingleUse({', '.join(means)})"


def single_use(
    tests: Value = None,
    failures: Value = None,
    cases: Value = None,
    *,
    failed: Any = None,
    prior: tuple[Value, Value] = (1.0, 1.0),
    level: float = 0.95,
    target: float | None = None,
    confidence: float = 0.95,
) -> SingleUse:
    """The chance that one run succeeds, from tests that passed or failed.

    With a Beta(p, q) prior on the failure chance, f failures and s passes, Miller et al. give that
    chance the posterior Beta(p + f, q + s). Okamura, Furumura and Dohi correct it for fixed faults:
    of N cases, the failing ones left are beta-binomial(N − f − s, p + f, q + s).

    Args:
        tests: The number of tests run. The totals broadcast.
        failures: The number that failed.
        cases: The number of test cases that exist, N. The corrected estimate needs it.
        failed: In place of the first two totals, a true or false for each test in order.
        prior: p and q.
        level: The level of the intervals.
        target: A reliability for which to count the passes still needed.
        confidence: How sure that target must be.

    Example:
        >>> import srjax
        >>> result = srjax.single_use(tests=40, failures=18, cases=100)
        >>> print(result.miller.mean.round(4), result.corrected.mean.round(4))
        0.5476 0.7286
    """
    if (failed is None) == (tests is None) or (tests is None) != (failures is None):
        raise InputError("give either the totals, tests and failures, or a log of the tests.")
    level = PROBABILITY.one("level", level)
    if failed is not None:
        log = np.asarray(failed)
        if (
            log.ndim != 1
            or not len(log)
            or log.dtype.kind not in "biuf"
            or (log != (log > 0)).any()
        ):
            raise InputError("`failed` must be a list with a true or false for each test.")
        steps = np.arange(1, len(log) + 1), np.cumsum(log)
        result = single_use(
            len(log),
            log.sum(),
            cases,
            prior=prior,
            level=level,
            target=target,
            confidence=confidence,
        )
        return replace(result, path=single_use(*steps, cases, prior=prior, level=level))

    given = {"tests": tests, "failures": failures, "prior p": prior[0], "prior q": prior[1]}
    given |= {} if cases is None else {"cases": cases}
    domains = (_TESTS, _TESTS, POSITIVE, POSITIVE, _CASES)
    values = {
        key: value * 1.0 if is_traced(value) else domain.check(key, value)[()]
        for (key, value), domain in zip(given.items(), domains, strict=False)
    }
    broadcast_shape(values)
    tests, failures, cases = values["tests"], values["failures"], values.get("cases")
    if not is_traced(values):
        if np.any(failures > tests):
            raise InputError("there are more failures than tests; check both totals.")
        if cases is not None and np.any(tests > cases):
            raise InputError(
                "there are more tests than cases, but each test uses up one case. Raise cases; "
                "if tests repeat cases, give the number of draws expected to meet every fault."
            )
    if target is not None:
        target = PROBABILITY.one("target", target)
    confidence = PROBABILITY.one("confidence", confidence)
    miller = Estimate(values["prior p"] + failures, values["prior q"] + tests - failures, level)
    corrected = None if cases is None else replace(miller, _cases=cases, _untested=cases - tests)
    totals = (
        v if v is None or is_traced(v) else v.astype(np.int64) for v in (tests, failures, cases)
    )
    return SingleUse(*totals, level, miller, corrected, target, confidence)  # type: ignore[arg-type, call-arg]
