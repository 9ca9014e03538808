"""Opens what an earlier release pickled inside a controller, and turns it into today's objects.

To rename a class or an attribute that a controller holds, or to add an attribute, add one row here. For a module that
moves with its names unchanged, add a row to `paths`. The tables of attributes name a class as it is called today, and
apply to its subclasses too, a user's included.
"""

import io
import pickle
from collections import defaultdict
from collections.abc import Callable
from copy import deepcopy
from pkgutil import resolve_name
from typing import Any

import numpy as np

PACKAGE = "setpoint_gym."

RENAMED_CLASSES: dict[str, str] = {
    "trust.Trust": "agents.estimation.filter_gain.GainTuning",
    "tracker._Lesson": "agents.estimation.tracker._Sample",
    "hint.Hinter": "agents.oco.optimistic.Hinter",
    "pairing.Pairing": "agents.oco.delayed_feedback.DelayedFeedback",
    "belief.beliefs.Beliefs": "agents.belief.filter.ParticleFilter",
    "conditions.Conditions": "agents.belief.prior.Conditions",
    "physics.Rules": "agents.belief.physics.Model",
    "tracker.MeteredMoves": "agents.stack.metered_moves.MeteredMoves",
    "twin.Twin": "agents.stack.ensemble.Ensemble",
    "twin.Outlook": "agents.stack.ensemble.EnsembleMean",
    "twin.Parameters": "agents.stack.ensemble.Parameters",
    "twin.State": "agents.stack.ensemble.State",
    "twin._Round": "agents.stack.ensemble._Round",
}
"""The end of a class's or function's old path, such as "Name" or "module.Name", and its path today."""

RENAMED_ATTRIBUTES: dict[str, str] = {
    "Tracker._trust": "_gain_tuning",
    "Tracker._tunes_trust": "_tunes_gain",
    "Tracker._lesson": "_sample",
    "CompositeDescent.trial": "memo",
    "CompositeDescent._pairing": "_delayed",
    "BeliefStack.beliefs": "filter",
    "ParticleFilter.variants": "particles",
    "ParticleFilter.rules": "model",
    "SwitchStack.twin": "ensemble",
    "Ensemble.outlook": "mean",
    "UnitModel._unread_rounds": "unread_rounds",
    "Readings._unread_rounds": "unread_rounds",
    "UnitModel.deaf": "opted_out",
    "Controls._recent_rounds": "recent_rounds",
}
"""A "Class.old_name", and the attribute's name today."""

ADDED_ATTRIBUTES: dict[str, Any] = {
    # Format 1 kept no description of the fleet, so it has no day.
    "Controller._day": None,
    "Controller._watch": lambda controller: _today("agents.controller.watch.Watch")(controller.task),
    "Controller._held": lambda controller: getattr(
        controller, "_signals", np.zeros(controller.task.action_space.shape, np.float32)
    ),
    "ChangeLearner._even_room_kw": 0.0,  # format 1 does not stretch its signals
    "ChangeLearner._meter_variance": 0.0,
    "Controls._resting": False,
    "Dispatcher.nominal": lambda agent: _today("agents.estimation.nominal.Nominal")(agent.task, agent.batch),
    "BatchAgent._carrier": None,
    "Controls._carrier": lambda controls: _today("carrier.Carrier")(controls._task),
    "Controls._context": {},
    "Tracker._lockouts": None,
    "Dispatcher.hold_rounds": 1,
    "Dispatcher._chosen": 0.0,
    "Dispatcher._misses": 0,
    "Dispatcher._earlier_misses": 0,
    "Forecaster._capacity_kw": None,
    "Forecaster._delay_shares": np.ones((1, 1)),  # the two classes that ask for them are converted below
    "CompositeDescent._sent": lambda agent: agent.point,
    "OptimisticCOGD._intended": lambda agent: agent._sent,
    "MeteredMoves._doubted": 0.0,
    "Tracker.noise_share": 0.0,
    "Tracker._gain_tuning": lambda tracker: _today("agents.estimation.filter_gain.GainTuning")(),
    "Tracker._sample": lambda tracker: _today("agents.estimation.tracker._Sample")(
        np.zeros(tracker.gains.shape), *np.zeros((2, len(tracker.gains), 1))
    ),
    "Measurements.oldest_usable_age": lambda meter: _today("inbox.Inbox")(meter._task, 1).depth - 1,
    "Measurements._warned_of": lambda meter: {"impossible"} if meter._warned else set(),
    "Controller.loads_to_read": None,
    "PriorityStack.signal_step": None,
    "ChargeStack._signal_step": None,
    "SwitchStack._shedding": lambda stack: _today("agents.stack.shedding.Shedding")(stack._task, 1),
    "BeliefStack._shedding": lambda agent: _today("agents.stack.shedding.Shedding")(agent.task, 1),
    "Ensemble.thermostats": None,
    "UnitModel.unsensed": np.zeros(1, np.float32),
    "UnitModel._sensor_rate": 1.0,
    "Cars._power_kw": 0.0,
    "Cars._unread_hours": lambda cars: np.zeros_like(cars.charge),
    "ChargeStack._range_kw": lambda stack: np.array(stack._task.nominal_range_kw),
    "ChargeStack._cars_kw": lambda stack: stack._cars and stack._cars._power_kw - stack._cars.plan_kw,
    "SwitchStack._first_round": 0,
    "SwitchStack._latest_start": 0,
    "SwitchStack._last_command": lambda stack: stack._command,
}
"""A "Class.name", and the value for an object that lacks it, or a function of that object. Rows apply in order."""


def _name_the_filter_gain(tracker: Any) -> None:
    """Two fields of its state had other names. Their order is the same."""
    tracker._state = tracker._state.view(_today("agents.estimation.tracker._STATE"))


def _hand_over_delays(owner: Any, forecaster: Any) -> None:
    forecaster._delay_shares = vars(owner).pop("_delay_shares", forecaster._delay_shares)


def _name_the_memos(delayed: Any) -> None:
    if "trial" in delayed._histories:
        delayed._histories["memo"] = delayed._histories.pop("trial")


def _name_fields_as_today(particle_filter: Any) -> None:
    """Some fields of the particles and of the process noise had other names, in the same order. One field is new."""
    model, old = particle_filter.model, particle_filter.particles
    particle_filter.particles = particles = np.zeros(old.shape, _today("agents.belief.particles.BLOCK"))
    particles[[name for name in particles.dtype.names if name != "unsensed"]] = old
    particle_filter.model = model._replace(
        noise=model.noise.view(_today("agents.belief.process_noise.NOISE")),
        least_sample=np.inf,  # one block was no fair sample
    )


def _hand_over_task(agent: Any) -> None:
    if hasattr(agent, "_learner"):
        agent._learner._task = agent.task


def _pass_nan_to_our_agents(controller: Any) -> None:
    controller._measurements.agent_takes_nan = type(controller.agent) in _today("agents.built_in.AGENTS").values()


def _gather_the_total(total: Any) -> None:
    """Each field of its state was an attribute."""
    old = {name.lstrip("_"): value for name, value in vars(total).items()}
    total.__dict__ = vars(type(total)(old["task"], 1))
    for name in total.state.dtype.names:
        total.state[name] = old[name]


def _date_readings_by_unit(readings: Any) -> None:
    """All metered units were read together, and they were the last ones."""
    task = readings._task
    metered = np.arange(task.n_loads) >= task.n_loads - task.n_metered
    readings.unread_rounds = np.where(metered, readings.unread_rounds[:, None], np.float32(1000))
    readings._last_was_read = metered & readings._last_was_read[:, None]


def _count_moves_by_load(stack: Any, n_loads: int) -> None:
    """Only the sum over the metered loads was kept. It goes to the last load, which was always one of them."""
    moves, is_last = stack._metered, np.arange(n_loads) == n_loads - 1
    moves._sent.ring, moves._unsent_kw = moves._sent.ring * is_last, moves._unsent_kw * is_last


CONVERSIONS: dict[str, Callable[[Any], None]] = {
    "KalmanDispatch": _hand_over_task,
    "OpenLoop": lambda agent: _hand_over_delays(agent, agent._forecaster),
    "Hinter": lambda hinter: _hand_over_delays(hinter, hinter.forecaster),
    "Tracker": _name_the_filter_gain,
    "DelayedFeedback": _name_the_memos,
    "ParticleFilter": _name_fields_as_today,
    "Controller": _pass_nan_to_our_agents,
    "Total": _gather_the_total,
    "Readings": _date_readings_by_unit,
    "SwitchStack": lambda stack: _count_moves_by_load(stack, stack._task.n_loads),
    "ChargeStack": lambda stack: _count_moves_by_load(stack, stack._task.n_metered),
}
"""A class, and a function that changes its objects in place where no row above can. These come last."""


def restore(controller: Any, attributes: bytes) -> None:
    """Fill the controller from its pickled attributes, and bring it and every object in it up to date."""
    unpickler = _Unpickler(io.BytesIO(attributes))
    vars(controller).update(unpickler.load())
    instances = defaultdict(list)
    for each in [controller, *unpickler.memo.copy().values()]:  # the memo has every object
        for kind in type(each).__mro__:
            if kind.__module__.startswith(PACKAGE):
                instances[kind.__name__].append(each)

    for row, new_name in RENAMED_ATTRIBUTES.items():
        kind_name, old_name = row.split(".")
        for each in instances[kind_name]:
            if old_name in vars(each):
                vars(each)[new_name] = vars(each).pop(old_name)
    for row, value in ADDED_ATTRIBUTES.items():
        kind_name, name = row.split(".")
        for each in instances[kind_name]:
            if name not in vars(each):
                vars(each)[name] = value(each) if callable(value) else deepcopy(value)
    for kind_name, convert in CONVERSIONS.items():
        for each in instances[kind_name]:
            convert(each)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        for old, new in RENAMED_CLASSES.items() if module.startswith(PACKAGE) else ():
            if f"{module}.{name}".endswith(f".{old}"):
                return _today(new)
        return super().find_class(module, name)


def _today(path: str) -> Any:
    return resolve_name(PACKAGE + path)
