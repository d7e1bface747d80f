"""One look for every figure, without touching Matplotlib's global settings."""

import contextlib
import functools
import io
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib import figure, font_manager, ticker

from srjax._core import number, printable
from srjax.data import FaultData
from srjax.report._phrases import units

# Okabe and Ito's colours, which stay apart under every common colour blindness.
BLUE, ORANGE, GREEN, RED, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#666666",
)
INK = "#1a1a1a"
_JAPANESE_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "Yu Gothic", "Meiryo", "IPAexGothic")
_WIDTH = 5.4


class Figure(figure.Figure):
    """Shows itself in a notebook even where pyplot was never imported."""

    def _repr_svg_(self) -> str:
        text = io.StringIO()
        with style(), warnings.catch_warnings():
            # Text stays text, so a viewer's own fonts draw what this machine's cannot.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
            self.savefig(text, format="svg", metadata=blank, dpi=110)
        return text.getvalue()[text.getvalue().index("<svg") :]


@contextlib.contextmanager
def style() -> Iterator[None]:
    settings: Any = {
        "font.family": _fonts(),
        "font.size": 10,
        "text.parse_math": False,
        "text.usetex": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "srjax",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "legend.frameon": False,
        "legend.fontsize": 9,
    }
    with matplotlib.rc_context(settings):
        yield


def canvas(height: float = 3.3, rows: int = 1, shared: bool = True) -> tuple[Figure, Any]:
    drawn = Figure((_WIDTH, height), layout="constrained")
    return drawn, drawn.subplots(rows, sharex=shared)


def bars(labels: list[str]) -> tuple[Figure, Any]:
    """Axes with a row for each label, the first on top."""
    drawn, axes = canvas(1.1 + 0.26 * len(labels))
    short = (label if len(label) < 32 else f"{label[:30]}…" for label in map(printable, labels))
    axes.set_yticks(range(len(labels)), list(short))
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params("y", length=0, pad=7)
    plain_numbers(axes.xaxis)
    return drawn, axes


def legend(drawn: Figure, axes: Any, columns: int = 3) -> None:
    drawn.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns)


def plain_numbers(axis: Any) -> None:
    axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(lambda value, _: number(value, 5))


def time_axis(axes: Any, data: FaultData | None, label: str = "Time") -> None:
    """Times in the data's unit, each with its date where the data have dates."""
    plain_numbers(axes.xaxis)
    axes.set_xlabel(f"{label} ({units('period' if data is None else data.unit)})")
    if data is not None and (calendar := data.calendar):
        axes.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(
            lambda time, _: f"{number(time)}\n{calendar.date(time) or ''}"
        )


@functools.cache
def _fonts() -> list[str]:
    installed = set(font_manager.get_font_names())
    return ["DejaVu Sans", *(name for name in _JAPANESE_FONTS if name in installed), "sans-serif"]
