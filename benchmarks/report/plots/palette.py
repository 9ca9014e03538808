"""One look for each agent: a colour, a marker and a kind of line."""

import itertools
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

# Matplotlib's sequence "petroff10", which was chosen so that colour-blind readers can tell its colours apart.
BLUE, AMBER, RED, GREY, PURPLE = "#3f90da", "#ffa90e", "#bd1f01", "#94a4a2", "#832db6"
BROWN, ORANGE, KHAKI, SLATE, AQUA = "#a96b59", "#e76300", "#b9ac70", "#717581", "#92dadd"
# Two more for agents, from Okabe and Ito's palette, which has the same aim.
GREEN, PINK = "#009e73", "#cc79a7"
COLOURS = [BLUE, AMBER, RED, PURPLE, BROWN, AQUA, KHAKI, SLATE, ORANGE, GREY]
SPARE_COLOURS = [PURPLE, AQUA, ORANGE, SLATE, KHAKI, BROWN, BLUE, RED, AMBER]
SPARE_MARKERS = "*hXPpd<>"
LINES = ("-", "--", ":", "-.")


class Look(NamedTuple):
    colour: str
    marker: str
    line: str = "-"

    @property
    def style(self) -> dict[str, Any]:
        """The keywords of matplotlib's `plot`. A broken line has hollow markers, so that a lone point shows it too."""
        face = self.colour if self.line in ("-", "") else "white"
        return {"color": self.colour, "marker": self.marker, "linestyle": self.line, "markerfacecolor": face}


BUILT_IN = {
    "kalman": Look(BLUE, "s"),
    "integral": Look(AMBER, "^"),
    "priority-stack": Look(RED, "o"),
    "belief-stack": Look(GREEN, "P"),
    "optimistic-cogd": Look(PINK, "h"),
    "policy-cogd": Look(ORANGE, "*"),
    "open-loop": Look(SLATE, "o", ":"),
    "ppo": Look(PURPLE, "D"),
    "cogd": Look(BROWN, "v"),
    "bcogd": Look(AQUA, "<"),
    "pbcogd": Look(KHAKI, ">"),
    "bercogd": Look(SLATE, "p"),
    "ader": Look(ORANGE, "P", "--"),
    "idle": Look(GREY, "x"),
    "random": Look(GREY, "+", ":"),
    "sac": Look(ORANGE, "d", "-."),
    "td3": Look(SLATE, "X", "-."),
}
Looks = dict[str, Look]


def looks_of(agents: Iterable[str]) -> Looks:
    """Give each agent its own look. Call it once with all the agents of a page, and pass the result to every plot.

    A built-in agent always looks the same. One variant of it, such as `cogd,step_size=0.1`, takes that look with a
    dashed line. Any other agent gets a colour that is still free, and after those another kind of line.
    """
    names = list(dict.fromkeys(agents))
    looks = {name: BUILT_IN[name] for name in names if name in BUILT_IN}
    for name in names:
        if name not in looks and (parent := built_in_look(name)):
            free = [look for look in (parent, parent._replace(line="--")) if look not in looks.values()]
            looks |= {name: free[0]} if free else {}
    taken = {(look.colour, look.line) for look in looks.values()}
    spare = [(colour, line) for line in LINES for colour in SPARE_COLOURS if (colour, line) not in taken]
    others = [name for name in names if name not in looks]
    for name, (colour, line), marker in zip(others, itertools.cycle(spare), itertools.cycle(SPARE_MARKERS)):
        looks[name] = Look(colour, marker, line)
    return looks


def built_in_look(name: str) -> Look | None:
    """Return the look of the built-in agent that the name begins with, after any folder's name."""
    return next((look for kind, look in BUILT_IN.items() if re.match(rf"(.*: )?{kind}([, -]|$)", name)), None)
