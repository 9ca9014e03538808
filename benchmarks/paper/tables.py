"""Our results beside the published ones, which are only ever displayed."""

import pandas as pd

from setpoint_gym.benchmarks.paper.experiments import EXPERIMENTS, QUANTITIES, Outcomes
from setpoint_gym.benchmarks.report.leaderboard import estimate_of
from setpoint_gym.benchmarks.scoring.summary import interval, ratio, resampled_means

SOURCES = ("ours", "second reading", "paper")
READINGS = {"ours": "ours, as the paper is printed", "second_reading": "second reading, inferred and fitted"}
# Lesage-Landry and Taylor: Tables I and II and Section V-C, in %, in the order of QUANTITIES.
PUBLISHED = {
    "full": (91.87, 95.89, 77.90, 34.15),
    "bandit": (34.15, 38.12, 25.72, 5.29),
    "partial": (41.33, 54.74, None, 5.70),
    "Bernoulli": (53.39, 58.96, 52.57, 25.03),
    "EV": (67.08, None, 59.71, 84.41),
}


def comparison(outcomes: Outcomes) -> pd.DataFrame:
    """Return a row for each experiment and quantity. Each is a reduction, 1 − Σ value / Σ reference, in %."""
    rows = []
    for name in EXPERIMENTS:
        regularised, plain = outcomes[name, True].episodes, outcomes[name, False].episodes
        pairs = [
            (regularised["tracking_loss"], regularised["idle_loss"]),
            (plain["tracking_loss"], plain["idle_loss"]),
            (regularised["mean_signal_l2"], plain["mean_signal_l2"]),
            (regularised["signal_l1"], plain["signal_l1"]),
        ]
        for quantity, (value, reference), published in zip(QUANTITIES, pairs, PUBLISHED[name], strict=True):
            ours = interval(100 * (1 - ratio(resampled_means(value), resampled_means(reference))))
            rows.append((name, quantity, *ours, published))
    for regularised, quantity in ((True, "with regularisers"), (False, "without")):
        share = outcomes["EV", regularised].episodes["simultaneous_share"].to_numpy()
        rows.append(("EV", f"both ways at once, {quantity}", *interval(100 * resampled_means(share)), None))
    return pd.DataFrame(rows, columns=["experiment", "quantity", "ours", "ours_low", "ours_high", "published"])


def as_text(numbers: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the tables by title. "ours" is the paper as printed, and stands beside the second reading."""
    cells = {
        (row["experiment"], row["quantity"]): [
            estimate_of(row, "ours"),
            estimate_of(row, "second_reading") or "–",
            "–" if pd.isna(row["published"]) else f"{row['published']:.2f}",
        ]
        for row in numbers.to_dict("records")
    }

    def tcl_table(first: str, second: str) -> pd.DataFrame:
        rows = [
            [name, f"{rho:g}, {lam:g}", *cells[name, first], *cells[name, second]]
            for name, (_, _, rho, lam) in EXPERIMENTS.items()
            if name != "EV"
        ]
        headings = [f"{quantity}: {whose}" for quantity in (first, second) for whose in SOURCES]
        return pd.DataFrame(rows, columns=["feedback", "ρ, λ", *headings])

    labels = dict(zip(QUANTITIES, ("loss, with regularisers", "loss, without", "mean", "sparsity"), strict=True))
    ev = [
        [f"reduction of {labels[q]}" if q in labels else f"cars {q}", *figures]
        for (name, q), figures in cells.items()
        if name == "EV"
    ]
    return {
        "Table I: reduction of the tracking loss, %": tcl_table(*QUANTITIES[:2]),
        "Table II: reduction of ‖⟨μ⟩‖₂ (mean) and ‖μ‖₁ (sparsity) by the regularisers, %": tcl_table(*QUANTITIES[2:]),
        "Electric vehicles, %": pd.DataFrame(ev, columns=["quantity", *SOURCES]),
        "Distance from the paper's 15 figures for TCLs, in points": _distances(numbers),
    }


def _distances(numbers: pd.DataFrame) -> pd.DataFrame:
    tcls = numbers.query("experiment != 'EV'")
    gaps = tcls.filter(READINGS).sub(tcls["published"], axis=0).abs()
    rows = [[READINGS[name], f"{gap.mean():.1f}", f"{gap.max():.1f}"] for name, gap in gaps.items()]
    return pd.DataFrame(rows, columns=["reading", "on average", "at worst"])
