"""The largest bid at which an agent still qualifies: how sure it is, its kW, and what it costs the customers."""

import math

import numpy as np
import pandas as pd

from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.report.columns import COSTS, heading
from setpoint_gym.benchmarks.report.leaderboard import have_intervals, without_empty_columns
from setpoint_gym.benchmarks.report.studies.grid import SERIES
from setpoint_gym.benchmarks.scoring.pjm import QUALIFYING_SCORE
from setpoint_gym.checks import Array

TITLE = f"The largest bid that scores {QUALIFYING_SCORE}"
CAPTION = f"{TITLE}, with the costs at that bid (and at the smallest bid)"
EXPLANATION = (
    "A bid is the capacity offered, as a share of the fleet's flexibility. The largest bid is where the mean score "
    f"falls through {QUALIFYING_SCORE}, interpolated between the bids that were tried: “none” means that no bid "
    "qualified, ≥ that the largest one did, and < that an interval reaches below them all. The costs to customers "
    "are at the precision score's largest bid, and in parentheses at the smallest bid tried."
)


def largest_bid(bids: Array, scores: Array) -> float:
    """Return where the score last falls through 0.75, between the rising bids that were tried.

    It is NaN if none of them qualifies, and infinite if the largest does.
    """
    return float(_largest_bids(np.asarray(bids, float), np.asarray(scores, float)[:, None])[0])


def table_of(points: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (env, fixed, agent), series in points.groupby(SERIES, sort=False):
        own = series.sort_values("x")
        row = {"environment": case_name(env, fixed), "agent": agent} | _bid_cells(own, "precision")
        rows.append(row | _cost_cells(own) | _bid_cells(own, "composite"))
    return without_empty_columns(pd.DataFrame(rows))


def _largest_bids(bids: Array, scores: Array) -> Array:
    """The same for each column of scores, (bids, resamples)."""
    passing, columns = scores >= QUALIFYING_SCORE, np.arange(scores.shape[1])
    last = len(bids) - 1 - passing[::-1].argmax(axis=0)
    following = np.minimum(last + 1, len(bids) - 1)
    above, below = scores[last, columns], scores[following, columns]
    share = (above - QUALIFYING_SCORE) / np.where(above > below, above - below, np.nan)
    crossing = bids[last] + share * (bids[following] - bids[last])
    return np.where(passing[-1], np.inf, np.where(passing.any(axis=0), crossing, np.nan))


def obstacle(own: pd.DataFrame, score: str) -> str:
    """Say why a series has no largest bid, or return ""."""
    if own["failed"].any():
        return "episodes failed"
    return "no score" if score not in own or own[score].isna().any() else ""


def headings_of(kind: str) -> tuple[str, str]:
    return f"largest bid, {kind} score", f"kW, {kind} score"


def _bid_cells(own: pd.DataFrame, kind: str) -> dict[str, str]:
    score, headings = f"pjm_{kind}", headings_of(kind)
    if reason := obstacle(own, score):
        return dict(zip(headings, (reason, ""), strict=True))
    bids = own["x"].to_numpy()
    found = [largest_bid(bids, own[score].to_numpy())]
    if have_intervals(own, score):
        resampled = _largest_bids(bids, np.array([each[score][1:] for each in own["resamples"]]))
        found += list(np.percentile(np.where(np.isnan(resampled), -np.inf, resampled), [2.5, 97.5], method="nearest"))
    kw = own["capacity_kw"].to_numpy()
    return dict(zip(headings, (_text(found, bids, bids, ".2f"), _text(found, bids, kw, _digits(kw))), strict=True))


def _digits(kw: Array) -> str:
    return ",.0f" if kw[0] >= 10 else ",.1f"


def _text(found: list[float], bids: Array, values: Array, digits: str) -> str:
    """Return a bid with its interval, in the unit of `values`, which has an entry for each bid tried."""

    def one(bid: float) -> str:
        sign = "≥ " if bid == math.inf else "< " if bid == -math.inf else ""
        return f"{sign}{np.interp(bid, bids, values):{digits}}"

    if np.isnan(values).any():
        return ""
    if math.isnan(found[0]):
        return "none"
    value, *ends = map(one, found)
    return f"{value} [{ends[0]}, {ends[1]}]" if len(set(ends)) > 1 else value


def _cost_cells(own: pd.DataFrame) -> dict[str, str]:
    bid = math.nan if obstacle(own, "pjm_precision") else largest_bid(own["x"], own["pjm_precision"])
    cells = {}
    for name in COSTS:
        known = not math.isnan(bid) and name in own and own[name].notna().all()
        text = f"{_short(np.interp(bid, own['x'], own[name]))} ({_short(own[name].iloc[0])})" if known else ""
        cells[heading(name)] = text
    return cells


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{round(value, 4):.3g}"
