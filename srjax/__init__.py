"""Software reliability estimates and the cheapest release decisions, on JAX.

Importing srjax changes no JAX setting, and loads JAX only when something needs it. Each package
lists its public names in its `__init__.pyi`, which editors and the lazy loader both read.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
