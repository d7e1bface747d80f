"""Runs array work in blocks, on every core and device. It knows nothing of reliability."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
