"""The columns that a leaderboard can show: their headings, units and meanings."""

from collections.abc import Iterable

import pandas as pd

from setpoint_gym.checks import check_name

Columns = dict[str, tuple[str, float]]
"""By the summary's column: the heading, and the factor that gives the heading's unit."""

GAP = "gap_to_best"
HEADLINE: Columns = {
    "loss_reduction": ("loss reduction, %", 100),
    "switches_per_hour": ("switches an hour", 1),
    "current_changes_per_hour": ("current changes an hour", 1),
    "pauses_per_hour": ("pauses an hour", 1),
    "hot_water_lacking_litres": ("hot water lacking, litres", 1),
    "objective_per_round": ("objective a round, kW²", 1),
    "clairvoyant_ratio": ("× clairvoyant", 1),
    "pjm_precision": ("PJM-style precision", 1),
}
DETAILS: Columns = {
    "rmse_kw": ("RMSE, kW", 1),
    "static_regret": ("static regret, kW²", 1),
    "dynamic_regret": ("dynamic regret, kW²", 1),
    "path_length": ("path length", 1),
    "signal_l1": ("‖μ‖₁", 1),
    "dispatched_share": ("dispatched, %", 100),
    "mean_signal_l2": ("‖⟨μ⟩‖₂", 1),
    "drift": ("drift, °C or share of charge", 1),
    "simultaneous_share": ("both ways at once, %", 100),
    "pjm_composite": ("PJM-style composite", 1),
    "response_mileage": ("mileage an hour", 1),
    "degree_hours": ("°C·h outside the band", 1),
    "energy_short_kwh": ("kWh not delivered", 1),
    "numbers_reported": ("numbers a round", 1),
    "decision_seconds": ("µs a decision", 1e6),
}
# Sums, which only a user's choice shows.
ON_REQUEST: Columns = {
    "objective": ("objective, kW²", 1),
    "tracking_loss": ("tracking loss, kW²", 1),
    "idle_loss": ("loss at the baseline, kW²", 1),
    "best_fixed_objective": ("best fixed signal's objective, kW²", 1),
    "clairvoyant_objective": ("clairvoyant's objective, kW²", 1),
    "signal_mileage": ("signal's mileage an hour", 1),
}
COLUMNS: Columns = HEADLINE | {GAP: ("gap to best, kW²", 1)} | DETAILS | ON_REQUEST
# What tracking costs the customers, the most telling first.
COSTS = (
    "switches_per_hour",
    "current_changes_per_hour",
    "hot_water_lacking_litres",
    "energy_short_kwh",
    "degree_hours",
)
MEANINGS = {
    "loss_reduction": "The share of the tracking loss that the agent removes: 1 − Σ (setpoint − delivered)² / Σ "
    "setpoint². 100 % is perfect, and 0 % is a fleet that stays exactly at its baseline.",
    "switches_per_hour": "How often a mean load turns on or off. More switches wear it out sooner.",
    "current_changes_per_hour": "How often the current of a mean occupied port changes, in whole amperes at 208 V.",
    "pauses_per_hour": "How often a mean occupied port stops a car that was charging.",
    "hot_water_lacking_litres": "The hot water that people wanted and did not get, over all tanks in one episode. Some "
    "is lacking even with no signal, so compare it with idle's.",
    "objective_per_round": "The squared tracking error plus any penalties, in a mean round. Lower is better, and "
    "agents are ranked by it.",
    GAP: "The agent's objective a round minus the best agent's, on the same seeds. If its interval includes 0, these "
    "seeds do not tell the two apart.",
    "clairvoyant_ratio": "The objective divided by that of a player who knows each setpoint and the loads' mean "
    "responses in advance.",
    "pjm_precision": "A score from 0 to 1, modelled on the one by which the PJM market has paid since October 2025.",
    "rmse_kw": "The root of the mean squared tracking error.",
    "static_regret": "The episode's objective minus that of the best fixed signal in hindsight. It is negative for an "
    "agent that follows a moving setpoint well.",
    "dynamic_regret": "The episode's objective minus the clairvoyant's.",
    "path_length": "How far the clairvoyant's signals move in an episode: Σ‖μ*_t − μ*_{t−1}‖₂. Bounds on dynamic "
    "regret grow with it.",
    "signal_l1": "The sum of the sizes of the signals, in a mean round.",
    "dispatched_share": "The share of the loads that get a signal beyond ±0.01, in a mean round.",
    "mean_signal_l2": "The size of the signals' running mean, which moves the loads from their desired state.",
    "drift": "How far a mean load is from the temperature or the state of charge that its owner wants.",
    "simultaneous_share": "The share of the cars that are told to charge and discharge at once.",
    "pjm_composite": "The score from 0 to 1 that PJM used until September 2025, by the rules of its own calculator.",
    "response_mileage": "How far the delivered power moves in an hour, in units of the capacity.",
    "degree_hours": "How far and how long a mean load is outside its comfort band, in one episode.",
    "energy_short_kwh": "The energy that all the cars of one episode lack when they leave.",
    "numbers_reported": "How many numbers the fleet sends to the aggregator in a mean round.",
    "decision_seconds": "The agent's computing time for one round.",
}


def heading(name: str) -> str:
    return COLUMNS[name][0]


def own_metrics(summary: pd.DataFrame) -> Columns:
    """Return the metrics that a user's agent or fleet has added, under their own names."""
    return {name: (name, 1) for name in summary if f"{name}_low" in summary and name not in COLUMNS}


def chosen_columns(summary: pd.DataFrame, names: Iterable[str]) -> Columns:
    """Return the columns that a user has named, in that order. The gap to the best is not one of the summary's."""
    known, names = COLUMNS | own_metrics(summary), list(names)
    measured = [name for name in known if name in summary and summary[name].notna().any()] + [GAP]
    for name in names:
        if name in known and name not in measured:
            raise ValueError(f"these results have no {name}; choose from {', '.join(measured)}")
        check_name("column", name, measured)
    return {name: known[name] for name in names}
