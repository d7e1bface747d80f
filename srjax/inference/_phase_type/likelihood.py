"""The likelihood of a phase-type model: exactly, and quickly from its Laplace transform.

Time is in units of the record's length. The first half of a point holds the square roots of the
start chances. The second holds the log of the slowest rate, and then the square roots of the rises
in log rate. So a chance of 0 and two equal rates are ordinary points, and a lower order, whose
first phases are all zeros, stays one.

The transform is φ(s) = Σᵢ startᵢ Π_{j≥i} rateⱼ / (rateⱼ + s). It is inverted by the trapezoidal
rule on one hyperbola (Weideman and Trefethen), so every term of the likelihood is a fixed linear
function of φ at some nodes. A term is then right to about 1e-8, which is not enough for a tiny one.
"""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax.execution.internal import library_of, log, settled
from srjax.inference._common.periods import Periods
from srjax.models.internal import phase_chances, phase_tails

if TYPE_CHECKING:
    from jaxtyping import Float

_DOUBLINGS = 20
LOG_RATES = -30.0, (_DOUBLINGS - 2) * math.log(2)
"""The least and the most."""

# The hyperbola's angle and step for eight phases, its size, and how far e^(st) falls along it.
_ANGLE, _STEP, _SIZE, _FALL = 0.6, 0.175, 4.0, 18.0
_LEAST_TERM = 1e-8


def unpack(point: Any) -> tuple[Any, Any]:
    """The start chances and the log rates, along the first axis."""
    xp, size = library_of(point), len(point) // 2
    starts, rises = point[:size] ** 2, point[size + 1 :] ** 2
    log_rates = xp.stack(list(itertools.accumulate(rises, initial=point[size])))
    return starts / sum(starts), xp.clip(log_rates, *LOG_RATES)


def pack(starts: np.ndarray, log_rates: np.ndarray, size: int) -> np.ndarray:
    """Among `size` phases. Chances need not add up to 1, and no rise is made quite 0."""
    blank = np.zeros((size - len(starts), *starts.shape[1:]))
    rises = np.sqrt(np.maximum(np.diff(log_rates, axis=0), 1e-6))
    return np.concatenate([blank, np.sqrt(starts / starts.sum(0)), log_rates[:1], blank, rises])


def exactly(point: Array, periods: Periods) -> tuple[Array, Array]:
    """log L per fault without its constant, and the log share found."""
    starts, log_rates = unpack(point)
    chances = phase_chances(starts, jnp.exp(log_rates), periods.ends, _DOUBLINGS)
    tails = phase_tails(chances)
    log_density = jnp.log(jnp.maximum(chances[:, -2], 1e-300)) + log_rates[-1]
    return periods.loglik(tails, log_density) / periods.faults, tails[0][-1]


class Contour(NamedTuple):
    """log L per fault is Σ weight × log(term), where `terms` takes φ's two parts at the nodes.

    The last term is the share found.
    """

    nodes: Float[np.ndarray, "2 node"]
    terms: Float[np.ndarray, "node_part term"]
    # XLA would transpose them again at every step.
    transposed: Float[np.ndarray, "term node_part"]
    weights: Float[np.ndarray, " term"]

    @classmethod
    def of(cls, periods: Periods, size: int) -> Contour:
        ends, counts, exact = periods
        ratio = max(size / 8, 1)
        angle, step = _ANGLE / ratio**0.25, _STEP / ratio**0.5
        reach = math.acosh((_FALL / (_SIZE * ends[0]) + 1) / math.sin(angle))
        count = 16 * math.ceil(reach / step / 16)
        turns = 1j * reach / count * (np.arange(count) + 0.5) - angle
        nodes = _SIZE * (1 + np.sin(turns))
        is_real = np.diff(ends, prepend=0.0) > 0
        is_real[np.flatnonzero(exact)] = True
        used = slice(np.flatnonzero(is_real)[-1] + 1)
        density = np.exp(np.outer(ends[used], nodes)) * (
            _SIZE * reach / count / np.pi * np.cos(turns)
        )
        found = density / nodes
        terms = np.vstack([np.diff(found, axis=0, prepend=0.0), density, found[-1]])
        weights = np.concatenate([counts[used], exact[used], [-periods.faults]]) / periods.faults
        kept = np.flatnonzero(weights)
        # A few sizes serve all data. The filling repeats the last term, with no weight.
        rows = np.append(
            kept, np.full(-len(kept) % max(128, 2 ** (len(kept).bit_length() - 2)), -1)
        )
        parts = np.hstack([terms[rows].real, -terms[rows].imag])
        return cls(
            np.array([nodes.real, nodes.imag]),
            parts.T.copy(),
            parts,
            weights[rows] * (np.arange(len(rows)) < len(kept)),
        )

    def loglik(self, points: Float[Array, "axis climb"]) -> tuple[Array, Array]:
        """Per fault, with its slopes. Autodiff would take several times as long."""
        (starts, log_rates), chain = jax.vjp(unpack, points)
        starts, rates = settled((starts[..., None], jnp.exp(log_rates)[..., None]))
        shifted = rates + self.nodes[0]
        scale = settled(rates / (shifted * shifted + self.nodes[1] ** 2))
        passing = list(zip(*settled((scale * shifted, -scale * self.nodes[1])), strict=True))

        # By Horner's rule: the transform of the time of leaving each phase.
        leaving = [(0.0, 0.0)]
        for start, factor in zip(starts, passing, strict=True):
            leaving.append(_times((leaving[-1][0] + start, leaving[-1][1]), factor))
        terms = settled(jnp.hstack(leaving[-1]) @ self.terms)
        # What is lost in the rule's error gives no number, so that the climb steps back.
        terms = settled(jnp.where(terms > _LEAST_TERM * abs(terms[:, -1:]), terms, jnp.nan))
        pulls = settled(self.weights / terms)
        real, imaginary = jnp.split(pulls @ self.transposed, 2, 1)

        pull = real, -imaginary
        by_start: list[Array] = []
        by_rate: list[Array] = []
        for left, factor in zip(leaving[:0:-1], passing[::-1], strict=True):
            before, pull = pull, _times(pull, factor)
            by_start.insert(0, pull[0])
            by_rate.insert(0, left[0] * (before[0] - pull[0]) - left[1] * (before[1] - pull[1]))
        slopes = settled(jnp.stack([*by_start, *by_rate])) @ jnp.ones(self.nodes.shape[1])
        return log(terms) @ self.weights, chain(tuple(jnp.split(slopes, 2)))[0]


def _times(one: Any, other: Any) -> Any:
    """Complex numbers as pairs, which XLA vectorises."""
    return settled((one[0] * other[0] - one[1] * other[1], one[0] * other[1] + one[1] * other[0]))
