"""The axes of the plots: logarithmic ones that cut no interval off, the loss that remains, and the score.

`which` is "x" or "y". Call these functions once the panel's lines are drawn.
"""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import FixedLocator

from setpoint_gym.benchmarks.scoring.pjm import QUALIFYING_SCORE
from setpoint_gym.checks import Array

MOST_TICKS = {"x": 5, "y": 8}
TICKS_IN_A_DECADE = ([1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3], [1])


def log_axis(panel: Any, which: str) -> None:
    """If an interval reaches far below all the lines, as to 0, the axis ends in a short linear part that holds it."""
    values = _line_values(panel, which)
    lowest_decade = 10.0 ** math.floor(math.log10(values[values > 0].min(initial=100)))
    lowest = min(getattr(each.dataLim, f"{which}min") for each in _sharing(panel, which))
    if is_short_of_zero := lowest > lowest_decade / 3:
        getattr(panel, f"set_{which}scale")("log")
    else:
        getattr(panel, f"set_{which}scale")("symlog", linthresh=lowest_decade, linscale=0.5)
    panel.autoscale(axis=which)
    low, high = getattr(panel, f"get_{which}lim")()
    ticks = _round_numbers(low if is_short_of_zero else lowest_decade, high, MOST_TICKS[which])
    if not is_short_of_zero:
        ticks = [*(-tick for tick in ticks[::-1]), 0, *ticks]
    axis = getattr(panel, f"{which}axis")
    axis.set_major_locator(FixedLocator([tick for tick in ticks if low <= tick]))
    axis.set_major_formatter(number_label)
    axis.set_minor_locator(FixedLocator([]))


def log_axis_if_wide(panel: Any, which: str) -> None:
    """Make the axis logarithmic only if the lines are positive and span a factor of 5."""
    values = _line_values(panel, which)
    if values.size and values.max() >= 5 * values.min() > 0:
        log_axis(panel, which)


def remaining(reductions: Any) -> Array:
    """Turn loss reductions, as rows of (value, low, high), into the loss that remains in %."""
    return 100 * (1 - np.asarray(reductions, float)[:, [0, 2, 1]])


def remaining_axis(panel: Any, which: str) -> None:
    """Shade what is worse than the fleet at its baseline. A y axis also gives the loss reduction, on the right."""
    panel.update_datalim([(50, 50), (100, 100)], updatex=which == "x", updatey=which == "y")
    log_axis(panel, which)
    limits = getattr(panel, f"get_{which}lim")()
    (panel.axvspan if which == "x" else panel.axhspan)(100, limits[1], color="black", alpha=0.06, linewidth=0)
    panel.set(**{f"{which}lim": limits, f"{which}label": "loss that remains, %"})
    if which == "y":
        reductions = [number_label(100 - tick) for tick in panel.get_yticks()]
        panel.yaxis.remove_overlapping_locs = False
        panel.set_yticks(panel.get_yticks(), reductions, minor=True)
        panel.tick_params(axis="y", which="minor", left=False, labelleft=False, labelright=True)
        offset = 10 + 6.5 * max(map(len, reductions))
        beside = {"xycoords": "axes fraction", "xytext": (offset, 0), "textcoords": "offset points"}
        panel.annotate("loss reduction, %", (1, 0.5), rotation=-90, va="center", **beside)


def score_axis(panel: Any) -> None:
    """Make the y axis show the PJM-style precision, with a line at the score that qualifies."""
    panel.axhline(QUALIFYING_SCORE, color="black", linestyle=":")
    above_the_line = {"transform": panel.get_yaxis_transform(), "ha": "right", "va": "bottom"}
    panel.text(1, QUALIFYING_SCORE + 0.01, f"{QUALIFYING_SCORE} qualifies", fontsize=9, **above_the_line)
    panel.set(ylabel="PJM-style precision", ylim=(0, 1.02))


def number_label(value: float, _position: Any = None) -> str:
    return (f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.8g}").replace("-", "−")


def _sharing(panel: Any, which: str) -> list[Any]:
    return list(getattr(panel, f"get_shared_{which}_axes")().get_siblings(panel))


def _line_values(panel: Any, which: str) -> Array:
    lines = [line for each in _sharing(panel, which) for line in each.lines]
    values = np.concatenate([[], *(getattr(line, f"get_{which}data")() for line in lines)])
    return values[np.isfinite(values)]


def _round_numbers(low: float, high: float, most: int) -> list[float]:
    """Return as many round numbers between the two as there is room for."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in TICKS_IN_A_DECADE:
        ticks = [step * 10.0**power for power in powers for step in steps if low <= step * 10.0**power <= high]
        if len(ticks) <= most:
            return ticks
    return ticks[:: math.ceil(len(ticks) / most)]
