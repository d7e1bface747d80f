"""Figures of any result, and self-contained HTML reports."""

from srjax._lazy import exports

__getattr__, __dir__, __all__ = exports(
    __name__, {"._figures": ["figures"], "._page": ["to_html", "write"]}
)
