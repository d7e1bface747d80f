"""`learn`: a prior from an organisation's own finished histories."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from srjax._core import COUNT, InputError
from srjax.data import FaultData
from srjax.data.internal import on_the_host
from srjax.execution.internal import progress_bar
from srjax.inference._field.versions import with_earlier
from srjax.inference._forecast.prior import Comparison, Prior, PriorLike, as_prior
from srjax.inference._learning.cases import can_cut
from srjax.inference._learning.field import field_scores, trained_field
from srjax.inference._learning.training import network_scores, trained_network

_FOLDS = 4
# An organisation with n histories counts as much as n to this power.
_POWER_OF_SIZE = 0.4


class History(NamedTuple):
    """One finished project or version. Those of a `product` are listed oldest first."""

    data: FaultData
    product: int
    organisation: str


def learn(
    histories: Iterable[FaultData] | Mapping[str, FaultData] | FaultData,
    *,
    prior: PriorLike = None,
    organisations: Sequence[str] | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Prior:
    """Return a prior that is fitted to finished histories, and says if it forecasts them better.

    Learning starts from the shipped prior, and moves further from it the more histories there are.
    To compare the two, each quarter of the histories is scored by a prior learnt from the rest.

    Args:
        histories: The data of finished projects: a list, a dict by name, or a batch. A version
            brings its `earlier` versions with it, and those with a release also teach the field.
        prior: The prior to start from, or its file, in place of the shipped one.
        organisations: A name for each of `histories`, if they come from several. A large
            organisation then counts for less than its size, and whole ones are left out in turn.
        seed: The seed of the random draws.
        progress: Whether to show progress on standard error.

    Example:
        >>> import srjax
        >>> finished = srjax.models.DelayedS(200, 0.15).simulate(70, size=8, seed=0)
        >>> prior = srjax.learn(finished)
        >>> prior.save("our.prior")
        >>> ahead = srjax.forecast(finished[0].until(20), until=70, prior="our.prior")
        >>> print(prior.is_better)
        True
    """
    start, seed = as_prior(prior), int(COUNT.one("seed", seed))
    known = listed(histories, organisations)
    names = [each.organisation for each in known]
    groups = np.unique(names, return_inverse=True)[1] if len(set(names)) > 1 else range(len(known))
    folds = np.array(groups) % _FOLDS
    scores = np.full((2, len(known)), np.nan)
    left_out = np.unique(folds) if len(known) > 1 else np.zeros(0)
    with progress_bar("Learning" if progress else None, range(len(left_out) + 1)) as advance:
        for fold in left_out:
            others = [each for each, own in zip(known, folds, strict=True) if own != fold]
            is_scored = folds == fold
            scores[:, is_scored] = _scores(trained(start, others, seed), known)[:, is_scored]
            advance()
        learnt = trained(start, known, seed)
    pairs = zip(("testing", "field"), _scores(start, known), scores, strict=True)
    return replace(learnt, comparisons=tuple(filter(None, (_compared(*each) for each in pairs))))


def trained(start: Prior, histories: Sequence[History], seed: int) -> Prior:
    """Return the prior that is learnt from all of these histories, with no comparison."""
    usable = [each for each in histories if can_cut(each.data)]
    sizes = Counter(each.organisation for each in usable)
    weights = np.array([sizes[each.organisation] ** (_POWER_OF_SIZE - 1) for each in usable])
    network = start._network
    if usable:
        network = trained_network(network, [each.data for each in usable], weights, seed)
    field = trained_field(start._field, _products(histories), seed)
    # What a file will hold, so that a prior forecasts the same before and after it is saved.
    network, field = jax.tree.map(lambda leaf: np.round(leaf, 6), (network, field))
    return Prior(network, field, len(histories))


def listed(histories: Any, organisations: Sequence[str] | None) -> list[History]:
    """Return the histories with their earlier versions, each of them once."""
    if isinstance(histories, FaultData):
        rows = np.ndindex(histories.shape)
        histories = [histories[row] for row in rows] if histories.shape else [histories]
    if isinstance(histories, str) or not isinstance(histories, Iterable):
        raise InputError("learn takes a list of FaultData; `srjax.data.read_histories` reads them.")
    named = dict(histories if isinstance(histories, Mapping) else enumerate(histories))
    for name, each in named.items():
        if isinstance(each, InputError):
            raise each
        if not isinstance(each, FaultData) or each.shape:
            raise InputError(f"histories[{name!r}] must be the FaultData of one project.")
    if organisations is not None and len(organisations) != len(named):
        raise InputError(
            f"there are {len(named)} histories but {len(organisations)} organisations."
        )
    given = zip(
        named.values(), [""] * len(named) if organisations is None else organisations, strict=True
    )
    found: dict[Any, History] = {}
    for product, (data, name) in enumerate(sorted(given, key=lambda pair: -len(pair[0].earlier))):
        for each in map(on_the_host, (*with_earlier(data).earlier, replace(data, earlier=()))):
            key = each.ends.tobytes(), each.counts.tobytes(), each.exact.tobytes(), each.released
            found.setdefault(key, History(each, product, str(name)))
    if not any(can_cut(each.data) for each in found.values()):
        raise InputError(
            "no history goes on after its first faults, so there is nothing to learn; give the "
            "whole records of finished projects."
        )
    return list(found.values())


def _products(histories: Sequence[History]) -> list[list[FaultData]]:
    products: dict[int, list[FaultData]] = {}
    for each in histories:
        products.setdefault(each.product, []).append(each.data)
    return list(products.values())


def _scores(prior: Prior, histories: Sequence[History]) -> np.ndarray:
    """Return each history's score for testing and for the field, or NaN where it has none."""
    of_field = [field_scores(prior._field, versions) for versions in _products(histories)]
    of_testing = network_scores(prior._network, [each.data for each in histories])
    return np.array([of_testing, np.concatenate(of_field)])


def _compared(subject: str, before: np.ndarray, after: np.ndarray) -> Comparison | None:
    before, after = np.array([before, after])[:, np.isfinite(before + after)]
    if len(before) < 2:
        return None
    error = np.std(after - before, ddof=1) / np.sqrt(len(before))
    return Comparison(
        subject, len(before), *np.round([before.mean(), after.mean(), error], 4).tolist()
    )
