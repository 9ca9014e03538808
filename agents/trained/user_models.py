"""Users' own models: loading one that stable-baselines3 saved, and playing any object with `predict`."""

import copy
import gc
import json
import warnings
import zipfile
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from gymnasium import spaces

from setpoint_gym.agents.base import Agent, UnfitAgentError
from setpoint_gym.agents.trained.normalised import Normalised, load_statistics, with_its_statistics
from setpoint_gym.checks import Array, require
from setpoint_gym.controls import INPUT_LIMIT, Controls
from setpoint_gym.streams import Seeds
from setpoint_gym.vector import join_batch
from setpoint_gym.world import Observation
from setpoint_gym.wrappers import SignalSharing

SB3_PACKAGES = ("stable_baselines3.", "sb3_contrib.")

# A saved file does not name its algorithm, but each algorithm saves a setting that those below it lack.
# A DDPG model is a TD3 model with some settings fixed.
TELLTALE_SETTINGS = {
    "DQN": "exploration_fraction",
    "SAC": "target_entropy",
    "TD3": "policy_delay",
    "PPO": "clip_range",
    "A2C": "vf_coef",
}


def load_model(path: str | Path, statistics: str | Path | None = None) -> Any:
    """Return the model in a .zip file that stable-baselines3 saved, whichever of its algorithms that is.

    `statistics` is the file of `VecNormalize.save`, for a model that was trained under it.
    Loading a model unpickles it, which runs code from the file. Load only what you trust.
    """
    path = Path(path).expanduser()
    settings = _saved_settings(path)
    if path.name == "model.zip" and path.with_name("agent.json").is_file():
        raise ValueError(f"{path} is only a part of a trained agent; give its folder, {path.parent}")
    algorithm = next((name for name, setting in TELLTALE_SETTINGS.items() if setting in settings), None)
    is_trpo = "cg_max_steps" in settings  # sb3-contrib's other algorithms show in the name of their policy
    if algorithm is None or is_trpo or "sb3_contrib" in str(settings["policy_class"]):
        raise ValueError(
            f"{path} does not hold a model of A2C, DDPG, DQN, PPO, SAC or TD3; load it yourself and pass it to evaluate"
        )
    kind = getattr(require("stable_baselines3", "rl"), algorithm)
    try:
        model = kind.load(path, device="cpu", custom_objects={"buffer_size": 1})  # playing needs no replay buffer
    except Exception as error:
        cause = " ".join(str(error).split())
        raise ValueError(f"cannot load the {algorithm} model in {path}: {type(error).__name__}: {cause}") from error
    return Normalised(model, load_statistics(Path(statistics).expanduser())) if statistics else model


def _saved_settings(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise FileNotFoundError(f"there is no model file {path}")
    try:
        with zipfile.ZipFile(path) as archive:
            settings = json.loads(archive.read("data"))
    except (zipfile.BadZipFile, KeyError, ValueError):
        settings = None
    if not (isinstance(settings, dict) and "policy_class" in settings):
        raise ValueError(f"{path} is damaged, or was not written by stable-baselines3's model.save")
    return settings


class ModelAgent(Agent):
    """Play any object with stable-baselines3's `predict`, without exploration.

    Every episode starts from the model as it was given.
    """

    def __init__(self, env: Any, seed: Seeds, model: Any) -> None:
        super().__init__(env, seed)
        self._given_model = with_its_statistics(model)

    def reset(self, obs: Observation, info: dict[str, Any] | None = None) -> None:
        self._model = _private_copy(self._given_model)
        self._state: Any = None

    def predict(self, inputs: Any) -> Any:
        memory = {} if self._state is None else {"state": self._state}
        action, self._state = self._model.predict(inputs, deterministic=True, **memory)
        return action


def agent_for(env: Any, seed: Seeds, model: Any) -> ModelAgent:
    """Return an agent that plays the model under the wrappers that its own spaces show."""
    inputs = getattr(model, "observation_space", None)
    is_compact = isinstance(inputs, spaces.Box) and inputs == spaces.Box(-INPUT_LIMIT, INPUT_LIMIT, inputs.shape)
    return (CompactPredictor if is_compact else Predictor)(env, seed, model)


class CompactPredictor(ModelAgent):
    """Play a model that was trained under `CompactControl`."""

    def __init__(self, env: Any, seed: Seeds, model: Any) -> None:
        super().__init__(env, seed, model)
        self._controls = Controls.for_task(self.task, batch=1)
        advice = (
            "use the id and the link that it was trained on, or give evaluate its wrappers: "
            "for another link, partial(CompactControl, recent_rounds=...) with the recent_rounds of its training"
        )
        check_spaces(model, self._controls.input_space, self._controls.output_space, advice)

    def reset(self, obs: Observation, info: dict[str, Any] | None = None) -> None:
        super().reset(obs, info)
        self._inputs = self._controls.start(join_batch([obs]))

    def act(self, obs: Observation) -> Array:
        outputs = np.clip(self.predict(self._inputs[0]), -1, 1)
        return self._controls.signal(outputs[None])[0]

    def update(self, obs: Observation, reward: Any) -> None:
        self._inputs = self._controls.observe(join_batch([obs]))


class Predictor(ModelAgent):
    """Play a model that was trained on the bare env, or under `FlattenObservation`, `RescaleAction`, `SharedSignal`."""

    def __init__(self, env: Any, seed: Seeds, model: Any) -> None:
        super().__init__(env, seed, model)
        shown, box = self.task.observation_space, self.task.action_space
        self._outputs, inputs = getattr(model, "action_space", box), getattr(model, "observation_space", shown)
        self._flat = isinstance(inputs, spaces.Box)
        shown = self._shown = _space_as_trained(shown, inputs)
        given = spaces.flatten_space(shown) if self._flat else shown
        self._sharing = None
        if isinstance(self._outputs, spaces.Discrete):
            self._sharing = SignalSharing(box, int(self._outputs.n))
        elif self._outputs.shape == (1,) != box.shape:
            self._sharing = SignalSharing(box)
        self._actions: Any = self._sharing.space if self._sharing else box
        fits = isinstance(self._outputs, type(self._actions)) and self._outputs.shape == self._actions.shape
        if not fits or _shapes(inputs) != _shapes(given):
            outputs = self._outputs.shape if isinstance(self._outputs, spaces.Box) else type(self._outputs).__name__
            raise UnfitAgentError(
                f"this model takes observations {_shapes(inputs)} and gives actions {outputs}, but the "
                f"environment has {_shapes(given)} and {box.shape}; use the id and the n_loads that it was trained on, "
                "or give evaluate its wrappers"
            )
        is_bounded = isinstance(self._outputs, spaces.Box) and self._outputs.is_bounded()
        self._rescaled = is_bounded and self._outputs != self._actions

    def act(self, obs: Observation) -> Array:
        shown: Any = as_trained(obs, self._shown)
        if self._flat:
            shown = spaces.flatten(self._shown, shown)
        action = self.predict(shown)
        if self._rescaled:
            action = rescale(action, self._outputs, self._actions)
        return self._sharing.signals(action) if self._sharing else action


def check_spaces(model: Any, inputs: spaces.Space, outputs: spaces.Space, advice: str) -> None:
    """Refuse a model whose own spaces, if it has any, do not match `inputs` and `outputs`."""
    own_inputs, own_outputs = getattr(model, "observation_space", inputs), getattr(model, "action_space", outputs)
    if _shapes(own_inputs) != _shapes(inputs) or own_outputs != outputs:
        raise UnfitAgentError(
            f"this model takes observations {_shapes(own_inputs)} and gives actions {own_outputs}, but the "
            f"wrapped environment has {_shapes(inputs)} and {outputs}; {advice}"
        )


def rescale(action: Array, source: Any, target: spaces.Box) -> Array:
    """Map an action from the box `source` to the box `target`."""
    return target.low + (action - source.low) * (target.high - target.low) / (source.high - source.low)


def as_trained(obs: Observation, space: spaces.Dict) -> Observation:
    """Return the keys of `space`. Only a late link has the key `age`, so it is 0 where it is missing."""
    return {key: obs[key] if key in obs else np.zeros_like(obs["setpoint"]) for key in space}


def _space_as_trained(shown: spaces.Dict, trained: Any) -> spaces.Dict:
    """Return `shown`, with or without `age` as the model's space is, so that a model can be tried on another link."""
    if not isinstance(trained, spaces.Dict):
        return shown  # a flat size does not tell which key differs
    boxes = {key: box for key, box in shown.items() if key != "age"}
    return spaces.Dict(boxes | {key: box for key, box in trained.items() if key == "age"})


def _shapes(space: Any) -> Any:
    return {key: box.shape for key, box in space.items()} if isinstance(space, spaces.Dict) else space.shape


def _private_copy(model: Any) -> Any:
    """Return a deep copy that shares only stable-baselines3's own models, which are large and keep no state."""
    try:
        return copy.deepcopy(model, _sb3_models_in(model))
    except Exception as error:
        warnings.warn(
            f"this {type(model).__name__} cannot be copied ({type(error).__name__}), so any state that it keeps "
            "passes from one episode to the next; pass its class, to get a new one for each episode",
            stacklevel=2,
        )
        return model


def _sb3_models_in(model: Any) -> dict[int, Any]:
    """Return, by their `id`, the objects in `model` whose `predict` is stable-baselines3's. It may be one itself."""
    found, seen, waiting = {}, set(), [model]
    while waiting:
        part = waiting.pop()
        if id(part) in seen or isinstance(part, type | ModuleType | FunctionType):
            continue
        seen.add(id(part))
        home = getattr(getattr(type(part), "predict", None), "__module__", None) or ""
        if home.startswith(SB3_PACKAGES):
            found[id(part)] = part
        else:
            waiting += gc.get_referents(part)
    return found
