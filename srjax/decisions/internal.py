"""What srjax's other packages use of `decisions`, listed in internal.pyi. It is not public."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub("srjax.decisions", __file__)
