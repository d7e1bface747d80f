"""The burn-down of the open bugs."""

from typing import Any

import numpy as np

from srjax._core import printable
from srjax.report._burn_down import open_bugs, span_of
from srjax.report._figures.canvas import BLUE, GREY, INK, RED, SKY, canvas, legend, time_axis
from srjax.report._figures.inference import Figures
from srjax.report._phrases import level_phrase

_VERSIONS_SHOWN = 3
_DASHES = ("-", "--", ":")


def of_status(status: Any) -> Figures:
    """Return a panel for the first two levels, with earlier versions lined up on the release."""
    if (outlook := status.outlook) is None:
        return {}
    data, waits = status.data, outlook["waits"]
    past, last = span_of(status, status.prospects[:1])
    levels = list(outlook["open"])[:2]
    drawn, panels = canvas(1.3 + 1.5 * len(levels), len(levels))
    aligned = status.by if data.released is None else data.released
    for level, axes in zip(levels, np.atleast_1d(panels), strict=True):
        times, ends = status.today + waits, outlook["open"][level]
        shown = slice(np.searchsorted(times, last) + 1)
        axes.plot(past, open_bugs(data, level, past), color=INK, label="open")
        band = (ends[name][shown] for name in ("low", "high"))
        label = f"{status.level:.0%} forecast"
        axes.fill_between(times[shown], *band, color=SKY, alpha=0.35, lw=0, label=label)
        axes.plot(times[shown], ends["median"][shown], color=BLUE, ls=":")
        earlier = [each for each in data.earlier if each.bugs and aligned is not None]
        for dash, version in zip(_DASHES, earlier[::-1][:_VERSIONS_SHOWN], strict=False):
            span = np.linspace(past[0], last, len(past))
            counts = open_bugs(version, level, span - aligned + version.released)
            name = printable(version.version or "earlier")[:14]
            axes.plot(span, counts, color=GREY, ls=dash, lw=0.9, label=name)
        if level in status.criteria:
            axes.axhline(status.criteria[level], color=RED, lw=1, label="allowed")
        if status.by is not None:
            axes.axvline(status.by, color=GREY, ls="--", lw=1)
        axes.set(ylabel=level_phrase(level).capitalize(), xlim=(past[0], last))
    time_axis(axes, data)
    legend(drawn, np.atleast_1d(panels)[0])
    return {"burn_down": drawn}
