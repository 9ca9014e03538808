"""What feedback is worth: an agent's cost against the numbers that the fleet reports."""

import pandas as pd

from setpoint_gym import ENV_IDS
from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.report.studies.grid import fixed_settings
from setpoint_gym.benchmarks.report.studies.regret import PAPER_AGENTS
from setpoint_gym.benchmarks.results.tables import Results
from setpoint_gym.registration import FEEDBACK_ARGUMENTS

TITLE = "What feedback is worth"
FEWEST_FEEDBACK_TYPES = 3


def communication_rows(results: Results) -> pd.DataFrame:
    """Return the summary's rows for each world that has a communication study, or was played under several feedbacks.

    `fixed` holds a row's settings without those of its feedback type.
    """
    entries = pd.DataFrame(results.manifest["entries"]).query("study in ('', 'communication')")
    entries = entries.assign(fixed=[fixed_settings(each, FEEDBACK_ARGUMENTS) for each in entries["arguments"]])
    worlds = entries.groupby(_world_names(entries))
    is_compared = worlds["env"].transform("nunique") >= FEWEST_FEEDBACK_TYPES
    is_studied = worlds["study"].transform("max") == "communication"
    cases = entries[is_compared | is_studied][["env", "settings", "fixed"]].drop_duplicates()
    return results.summary.merge(cases).query("failed == 0")


def by_agent_and_world(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return each agent's rows on each world under a title, with their `feedback`.

    The paper has an agent for each feedback type, and those count as one. An agent is left out if its result is the
    same whatever is reported, and differs only where the seeds do.
    """
    feedbacks = [ENV_IDS[env][1] if env in ENV_IDS else env for env in rows["env"]]
    agents = [
        "the paper's agents" if PAPER_AGENTS.get(agent) == feedback else agent
        for agent, feedback in zip(rows["agent"], feedbacks, strict=True)
    ]
    rows = rows.assign(feedback=feedbacks, agent=agents, world=_world_names(rows))
    return {
        f"{agent} on {world}": own
        for world, in_world in rows.groupby("world", sort=False)
        for agent, own in in_world.groupby("agent", sort=False)
        if own["objective"].round(3).nunique() > own["seeds"].nunique()
    }


def _world_names(rows: pd.DataFrame) -> pd.Series:
    fleets = [ENV_IDS[env][0] if env in ENV_IDS else env for env in rows["env"]]
    return pd.Series(list(map(case_name, fleets, rows["fixed"])), rows.index, dtype=object)
