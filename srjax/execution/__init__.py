"""Runs array work in blocks, on every core and device. It knows nothing of reliability."""

from srjax._lazy import exports

__getattr__, __dir__, __all__ = exports(__name__, {"._hardware": ["Devices", "devices"]})
