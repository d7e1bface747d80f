"""NumPy's PCG64 (O'Neill) at any place in its stream, so that a device makes the host's draws.

A step takes the state s to m s + c modulo 2¹²⁸, and any number of steps has the same form. So one
table for each byte of a draw's number leads straight to its state.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np

if TYPE_CHECKING:
    from jaxtyping import UInt64

_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_BYTES = 3


class Stream(NamedTuple):
    """Each number of 128 bits is held as its high and its low word. It reaches 2²⁴ draws."""

    start: UInt64[np.ndarray, "state_and_increment 2"]
    jumps: UInt64[np.ndarray, "byte value factor_and_term 2"]

    @classmethod
    def of(cls, seed: list[int]) -> Self:
        first = np.random.PCG64(seed).state["state"]
        step = _MULTIPLIER, first["inc"]
        jumps: list[int] = []
        for byte in range(_BYTES):
            # A draw comes from the state after one more step.
            jump = step if byte == 0 else (1, 0)
            so_far = (1, 0)
            for _ in range(256):
                jumps += jump
                jump, so_far = _then(jump, step), _then(so_far, step)
            step = so_far
        return cls(_words([first["state"], first["inc"]]), _words(jumps).reshape(_BYTES, 256, 2, 2))

    def at(self, numbers: Any) -> np.ndarray:
        """Uniform shares for a run of draws. On a device, they need not be a run."""
        if isinstance(numbers, np.ndarray):
            bits = np.random.PCG64(0)
            state, increment = (int(high) << 64 | int(low) for high, low in self.start)
            bits.state = bits.state | {"state": {"state": state, "inc": increment}}  # type: ignore
            return np.random.Generator(bits.advance(int(numbers[0]))).random(len(numbers))
        high, low = self.start[0]
        for byte in range(_BYTES):
            factor, term = jnp.moveaxis(self.jumps[byte][numbers >> 8 * byte & 255], 0, -1)
            product = low * factor[1]
            high = high * factor[1] + low * factor[0] + _high_word(low, factor[1])
            low = product + term[1]
            high += term[0] + (low < product)
        mixed, turn = high ^ low, high >> 58
        return ((mixed >> turn | mixed << (-turn & 63)) >> 11).astype(float) / 2**53


def _then(first: tuple[int, int], second: tuple[int, int]) -> tuple[int, int]:
    return first[0] * second[0] % 2**128, (first[1] * second[0] + second[1]) % 2**128


def _words(numbers: list[int]) -> np.ndarray:
    return np.array([divmod(each, 2**64) for each in numbers], np.uint64)


def _high_word(one: Any, other: Any) -> Any:
    """Of the product of two words."""
    (a, b), (c, d) = ((word >> 32, word & (2**32 - 1)) for word in (one, other))
    middle = a * d + (b * d >> 32)
    return a * c + (middle >> 32) + (b * c + (middle & (2**32 - 1)) >> 32)
