"""The steady cycle of a house on an ordinary thermostat, in closed form.

The house is linear. With its unit's state u (0 or 1), each mode k follows z′ = rate·(u − z), and a temperature is
`settling` − Σ gain·z. Temperatures are in °C past the setting, in the direction that makes the unit run.
"""

from dataclasses import dataclass, replace

import numpy as np

from setpoint_gym.checks import Array

FIRST_GUESS_HOURS = 0.1
NEWTON_STEPS, NUDGE = 6, 1e-5
LOW_DUTY = 0.2
LONGEST_HOURS = 1000  # a unit that stays on or off for so long does not cycle


@dataclass(frozen=True)
class Cycles:
    """`rates` (per hour) and `sensed_gains` have the modes on their first axis. The other axes are the houses'."""

    settling: Array
    """Where each house would settle with its unit off."""
    rates: Array
    sensed_gains: Array
    hysteresis: float
    lockout_hours: Array

    def hours_on_and_off(self) -> Array:
        """Return how long each unit runs and rests, (2, batch, N). One that does not cycle has 0 for one of them."""
        reach = self.sensed_gains.sum(axis=0)
        duty = (self.settling / reach).clip(0.02, 0.98)
        hours = self._solve(FIRST_GUESS_HOURS / np.array([1 - duty, duty]), held=np.False_)
        # If the lockout stretches the shorter part of a cycle, the other part is found anew.
        held = (hours < self.lockout_hours) & (hours == hours.min(axis=0))
        if held.any():
            stretch = (self.lockout_hours / hours.min(axis=0)).clip(1)
            hours = self._solve(stretch * hours, held).clip(self.lockout_hours)
        never_off, never_on = self.settling - reach >= -self.hysteresis, self.settling <= self.hysteresis
        return np.where(never_on | never_off, LONGEST_HOURS * np.array([~never_on, never_on]), hours)

    def mean(self, hours: Array) -> Array:
        """Return each house's mean temperature over its cycle."""
        return self.settling - self.sensed_gains.sum(axis=0) * hours[0] / hours.sum(axis=0)

    def mean_as_line(self, hours: Array) -> tuple[Array, Array]:
        """Return the intercept and slope of `mean` as a function of `settling`, which follows the weather.

        The overshoots cancel at a duty of ½. The slope is that from a low duty to there, and the line goes through the
        mean of today's cycle if the house has one.
        """
        reach = self.sensed_gains.sum(axis=0)
        mild = replace(self, settling=LOW_DUTY * reach)
        slope = mild.mean(mild.hours_on_and_off()) / ((LOW_DUTY - 0.5) * reach)
        return np.where(hours.all(axis=0), self.mean(hours) - slope * self.settling, -slope * reach / 2), slope

    def at(self, hours: Array, share: Array) -> tuple[Array, Array, Array]:
        """Go that share of the way through each cycle. Return who runs, the hours since it switched, and the modes."""
        on, off = hours
        running = share * (on + off) < on
        since = share * (on + off) - on * ~running
        when_stopped, when_started = self._modes_at_switches(hours)
        modes = running + (np.where(running, when_started, when_stopped) - running) * np.exp(-self.rates * since)
        return running, since, modes

    def _modes_at_switches(self, hours: Array) -> tuple[Array, Array]:
        """Return each z when the unit stops, and when it starts."""
        left_on, left_off = np.exp(-self.rates * hours[:, None])
        when_stopped = (1 - left_on) / (1 - left_on * left_off)
        return when_stopped, when_stopped * left_off

    def _solve(self, hours: Array, held: Array | np.bool_) -> Array:
        """Make the overshoots 0 by Newton's method on the logarithms of the hours, but leave those that are `held`."""
        identity = np.eye(2)[..., None, None]
        for _ in range(NEWTON_STEPS):
            overshoots = self._overshoots(hours)
            on, off = np.where(held, 0, overshoots)
            (on_by_on, off_by_on), (on_by_off, off_by_off) = (
                np.where(held, unit, (self._overshoots(hours * (1 + NUDGE * unit)) - overshoots) / NUDGE)
                for unit in identity
            )
            determinant = np.maximum(on_by_on * off_by_off - on_by_off * off_by_on, 1e-12)
            step = np.array([off_by_off * on - on_by_off * off, on_by_on * off - off_by_on * on]) / determinant
            hours = np.minimum(hours * np.exp(-step / np.abs(step).max(axis=0).clip(1)), LONGEST_HOURS)
        return hours

    def _overshoots(self, hours: Array) -> Array:
        """Return how far the sensor is past its threshold when the unit stops, and when it starts."""
        stopped, started = (
            self.settling - (self.sensed_gains * modes).sum(axis=0) for modes in self._modes_at_switches(hours)
        )
        return np.array([-stopped, started]) - self.hysteresis


def through_lag(gains: Array, rates: Array, lag_rate: Array | float) -> Array:
    """Return the modes' gains in a temperature that follows, at `lag_rate`, one that has these `gains`."""
    return gains * lag_rate / (lag_rate - rates)
