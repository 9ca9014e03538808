"""What every plot is made of: panels, bands, legends and files."""

import io
import math
import textwrap
from collections.abc import Callable, Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from setpoint_gym.benchmarks.report.plots.palette import COLOURS, SLATE, Look

LARGEST_PANEL_COUNT = 16
ROW_GAP_INCHES = 0.3
# Journals refuse PDFs with Type 3 fonts. The salt and the missing dates make the same plot the same file.
FILE_SETTINGS: Any = {"pdf.fonttype": 42, "svg.hashsalt": "setpoint-gym"}
FORMATS: dict[str, dict[str, None]] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


def panels(count: int, columns: int = 2, height: float = 2.8) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    layout = ConstrainedLayoutEngine(wspace=0.05, h_pad=ROW_GAP_INCHES / 2)
    figure = Figure(figsize=(11 if count > 1 else 9, (height + ROW_GAP_INCHES) * rows + 0.3), layout=layout)
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(alpha=0.25)
        each.set_prop_cycle(color=COLOURS)
    return figure, axes


def encoded(figure: Figure, kind: str) -> bytes:
    """Return the figure as a file of one of the `FORMATS`."""
    buffer = io.BytesIO()
    with mpl.rc_context(FILE_SETTINGS):
        figure.savefig(buffer, format=kind, dpi=110, metadata=FORMATS[kind])
    return buffer.getvalue()


def png(figure: Figure) -> bytes:
    return encoded(figure, "png")


def plain(name: str, width: int = 60) -> str:
    """Return a user's name in a form that matplotlib shows as it is."""
    wrapped = textwrap.fill(name, width, max_lines=4, placeholder="…", break_on_hyphens=False)
    return wrapped.replace("$", r"\$").replace("_", " _", name.startswith("_"))


def set_title(panel: Any, name: str) -> None:
    columns = panel.get_gridspec().ncols
    panel.set_title(plain(name, 88 // columns), fontsize=10, loc="left", y=1)  # with `y`, no search for a free place


def set_small_print(figure: Figure, text: str) -> None:
    """Say in the picture itself what it leaves out, because it may be shown without its caption."""
    if text:
        figure.suptitle(
            textwrap.fill(text, int(15 * figure.get_figwidth())), x=0.005, ha="left", fontsize=9, color=SLATE
        )


def case_panels(
    cases: Mapping[str, Any],
    draw: Callable[[Any, Any], None],
    height: float = 2.8,
    limit: int = LARGEST_PANEL_COUNT,
    note: str = "",
) -> Figure:
    """Call `draw(panel, case)` for each case that fits one picture, under its title, and give them one legend."""
    shown = list(cases)[:limit]
    figure, axes = panels(max(1, len(shown)), height=height)
    for panel, title in zip(axes, shown, strict=False):
        draw(panel, cases[title])
        set_title(panel, title)
    left_out = f"The first {limit} of {len(cases)} cases. " if len(cases) > limit else ""
    set_small_print(figure, left_out + note)
    shared_legend(figure)
    return figure


def band(panel: Any, x: Any, estimates: Any, look: Look, label: str, **style: Any) -> None:
    """Draw a line and shade its interval. `estimates` has a row of (value, low, high) for each x."""
    value, low, high = np.asarray(estimates, float).T
    panel.plot(x, value, label=plain(label, 40), **(look.style | {"markersize": 5} | style))
    panel.fill_between(x, low, high, color=look.colour, alpha=0.18, linewidth=0)


def shared_legend(figure: Figure) -> None:
    """Put one legend under all the panels that have none of their own, and make room for it."""
    lines: dict[str, Any] = {}
    for panel in figure.axes:
        if not panel.get_legend():
            handles, labels = panel.get_legend_handles_labels()
            lines |= dict(zip(labels, handles, strict=True))
    if lines:
        longest = max(len(line) for label in lines for line in label.split("\n"))
        columns = max(1, min(len(lines), int(13 * figure.get_figwidth()) // (longest + 9)))
        figure.set_figheight(figure.get_figheight() + 0.22 * math.ceil(len(lines) / columns))
        style: Any = {"ncols": columns, "frameon": False, "fontsize": 9, "handlelength": 3}
        figure.legend(lines.values(), list(lines), loc="outside lower center", **style)
