"""`jax` and `jnp` for modules that must be importable without loading JAX.

A study file is checked against the classes of its family and policy, and a mistake in it should
not wait a second for JAX. So those classes, and all that they import, take JAX from here.
"""

import importlib
from typing import TYPE_CHECKING, Any


class _Deferred:
    """A module that is imported when one of its names is first used."""

    def __init__(self, module: str) -> None:
        self.__module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") and name != "__version__":
            raise AttributeError(name)
        value = vars(self)[name] = getattr(importlib.import_module(self.__module), name)
        return value


if TYPE_CHECKING:
    import jax as jax
    from jax import numpy

    jnp = numpy
else:
    jax, jnp = _Deferred("jax"), _Deferred("jax.numpy")
