"""The paper's batteries. Unlike the other kernels' arrays, these have a row for each sub-environment."""

from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled
from setpoint_gym.fleets.kernels import ONE, ZERO


@compiled
def step_batteries(
    signal: Array, rates_kw: Array, gain_per_kw: Array, loss_per_kw: Array, state: Array, response: Array
) -> None:
    """Cut the rates to what would fill or empty a battery in the round, and move its state of charge.

    `signal`, `rates_kw` and `response` hold N entries for charging and then N for discharging.
    """
    batch, n_loads = state.shape
    for env in range(batch):
        charge, gain, loss = state[env], gain_per_kw[env], loss_per_kw[env]
        charging, discharging = signal[env, :n_loads], signal[env, n_loads:]
        in_kw, out_kw = response[env, :n_loads], response[env, n_loads:]
        rate_in_kw, rate_out_kw = rates_kw[env, :n_loads], rates_kw[env, n_loads:]
        for i in range(n_loads):
            in_kw[i] = max(min(rate_in_kw[i], (ONE - charge[i]) / gain[i]), ZERO)
            out_kw[i] = max(min(rate_out_kw[i], charge[i] / loss[i]), ZERO)
            change = in_kw[i] * charging[i] * gain[i] + out_kw[i] * discharging[i] * loss[i]
            charge[i] = min(max(change + charge[i], ZERO), ONE)
