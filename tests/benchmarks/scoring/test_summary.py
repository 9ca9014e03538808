import numpy as np
import pandas as pd
import pytest

from setpoint_gym.benchmarks import loss_reduction, paired_differences, summarise
from setpoint_gym.benchmarks.scoring.summary import interval, resampled_means


def episodes(losses, idle_loss=100.0):
    """A table from each agent's losses, one a seed. NaN stands for a failed episode."""
    common = {"env": "e", "settings": "", "study": "", "rounds": 1, "idle_loss": idle_loss}
    tables = [
        pd.DataFrame(common | {"agent": agent, "seed": range(len(own)), "tracking_loss": own, "objective": own})
        for agent, own in losses.items()
    ]
    return pd.concat(tables, ignore_index=True).assign(error=lambda rows: np.where(rows["objective"].isna(), "x", ""))


def test_loss_reduction_is_a_ratio_of_sums():
    table = episodes({"a": [1, 1]}, idle_loss=[2, 8])
    assert loss_reduction(table) == summarise(table)["loss_reduction"].item() == pytest.approx(0.8)


@pytest.mark.parametrize(("runs", "seeds"), [(1, 5), (1, 100), (3, 100)])
def test_intervals_cover_the_true_mean_about_95_times_in_100(runs, seeds):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(500):
        values = rng.normal(size=(runs, seeds)) + (runs > 1) * rng.normal(size=(runs, 1))
        _, low, high = interval(resampled_means(values))
        covered += low < 0 < high
    assert 0.92 < covered / 500 < 0.98


def test_one_seed_gives_no_interval():
    assert summarise(episodes({"a": [3]}))[["objective_low", "objective_high"]].isna().all(axis=None)


def test_a_paired_difference_cancels_what_the_worlds_share():
    worlds = np.random.default_rng(0).uniform(10, 90, 30)
    row = paired_differences(episodes({"a": worlds + 1, "b": worlds})).set_index("agent").loc["a"]
    assert row.filter(like="objective").tolist() == pytest.approx([1, 1, 1])
    assert row["loss_reduction"] == pytest.approx(-0.01)


def test_tables_that_only_look_alike_are_not_compared_in_silence():
    with pytest.raises(ValueError, match="'a' has several rows for one seed"):
        summarise(pd.concat([episodes({"a": [1]}), episodes({"a": [2]})]))
    with pytest.warns(UserWarning, match="had other setpoints"):
        paired_differences(pd.concat([episodes({"a": [1]}), episodes({"b": [2]}, idle_loss=50)]))


def test_a_failed_training_run_takes_its_seed_from_both_sides():
    table = episodes({"ppo,seed=0": [11, 21, 91], "ppo,seed=1": [11, 21, np.nan], "cogd": [10, 20, 90]})
    row = paired_differences(table).set_index("agent").loc["ppo"]
    assert (row["seeds"], row["objective_per_round"]) == pytest.approx((2, 1))


def test_an_agent_that_failed_ranks_last_and_has_no_loss_reduction_of_its_own():
    table = episodes({"lucky": [1, np.nan], "steady": [5, 5]})
    assert summarise(table)[["agent", "failed"]].to_numpy().tolist() == [["steady", 0], ["lucky", 1]]
    assert np.isnan(loss_reduction(table[table["agent"] == "lucky"]))


def test_a_table_that_was_read_back_from_csv_keeps_every_row(tmp_path):
    table = episodes({"a": [1, 3], "b": [2, np.nan]})
    table.to_csv(tmp_path / "episodes.csv", index=False)
    for summary in (summarise, paired_differences):
        pd.testing.assert_frame_equal(summary(pd.read_csv(tmp_path / "episodes.csv")), summary(table))


def test_loss_reduction_pools_the_runs_of_one_recipe_but_not_different_agents():
    assert loss_reduction(episodes({"ppo,seed=0": [10], "ppo,seed=1": [30]})) == pytest.approx(0.8)
    with pytest.raises(ValueError, match=r"several agents \(a, b\)"):
        loss_reduction(episodes({"a": [10], "b": [30]}))


def test_a_metric_that_one_seed_lacks_is_the_mean_of_the_rest_with_their_count():
    row = summarise(episodes({"a": [1, 2, 3]}).assign(pjm_composite=[0.5, np.nan, 0.7])).iloc[0]
    assert (row["pjm_composite"], row["pjm_composite_seeds"], row["objective"]) == pytest.approx((0.6, 2, 2))


@pytest.mark.parametrize("function", [summarise, paired_differences, loss_reduction])
@pytest.mark.parametrize("table", ["results/mine", pd.DataFrame({"round": [1], "tracking_loss": [2.0]})])
def test_anything_but_a_table_of_episodes_is_refused_with_advice(function, table):
    with pytest.raises(ValueError, match=r"load_results\(folder\)"):
        function(table)
