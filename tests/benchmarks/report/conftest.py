import numpy as np
import pytest

from setpoint_gym.benchmarks.results.tables import Results


@pytest.fixture
def made_up():
    """Build results whose figures are known. Each pairing is a dict, and a metric is a number or one for each seed."""

    def build(*pairings, seeds=5, **manifest):
        entries, records = [], []
        for pairing in pairings:
            metrics = {"tracking_loss": 10.0, "idle_loss": 100.0, "rounds": 10} | pairing
            arguments = {name: str(value) for name, value in metrics.pop("set", {}).items()}
            settings = " ".join(f"{name}={text}" for name, text in arguments.items())
            names = {"env": metrics.pop("env", "SetpointTCL-full-v0"), "settings": settings}
            names["agent"] = metrics.pop("agent", "mine")
            entry = {"world": f"{names['env']} {settings}", "seeds": list(range(seeds)), "arguments": arguments}
            entry |= {"study": metrics.pop("study", ""), "files": metrics.pop("files", {})}
            entries.append(names | entry | ({"sweeps": metrics.pop("sweeps")} if "sweeps" in metrics else {}))
            metrics.setdefault("objective", metrics["tracking_loss"])
            for seed in range(seeds):
                own = {name: each[seed] if isinstance(each, np.ndarray) else each for name, each in metrics.items()}
                records.append(names | {"seed": seed} | own)
        about = {"suite": "made up", "description": "", "versions": {}} | manifest
        return Results(about | {"entries": entries}, records)

    return build
