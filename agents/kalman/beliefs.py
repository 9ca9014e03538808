"""Kalman filters on the loads' mean responses c, from readings cᵢ + wᵢ and from totals (c + w)ᵀμ."""

import numpy as np

from setpoint_gym.agents.kalman.covariance import Covariance
from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled, compiled_with

# Standard deviations, as shares of the nominal response.
PRIOR_SPREAD = 0.3
DRIFT_PER_ROUND = 0.001
COMMON_DRIFT_PER_ROUND = 0.001
FIRST_NOISE_GUESS = 0.2
LEAST_NOISE = 0.003

EARLY_ROUNDS = 10
NOISE_MEMORY = 0.995
SURPRISE = 16.0  # a squared standard score beyond which the loads are taken to have changed
OWN_SHARE = 0.1  # of such a change is put down to single loads

# How a total compares with the belief. All of it is 0 for a row whose signal is 0.
_INNOVATION = np.dtype(
    [
        ("size", float),  # ‖μ‖²
        ("sign", float),  # of Σμ
        ("predicted", float),
        ("error", float),
        ("variance", float),  # of the error, without the loads' noise
    ]
)


class DiagonalBelief:
    """Keeps each entry's variance only: O(d), and exact as long as every round is fully metered.

    It learns the noise variance σ² from the size of its errors, and widens where they are too large to be noise.
    The totals also correct a factor on all unmetered loads. Without it, a change in the whole fleet would be blamed
    on the loads in use, and every other load would be tried in turn. The entries come in `sides` equal blocks, such
    as charging and discharging.
    """

    def __init__(self, batch: int, nominal: Array, sides: int = 1) -> None:
        self._sides = sides
        self.mean = np.tile(nominal, (batch, 1))
        self.variance, self._unread = (PRIOR_SPREAD * self.mean) ** 2, np.ones(self.mean.shape, bool)
        self._drift, unit = (DRIFT_PER_ROUND * nominal) ** 2, np.mean(nominal**2)
        self.noise, self._least_noise = np.full((batch, 1), FIRST_NOISE_GUESS**2 * unit), LEAST_NOISE**2 * unit
        self._evidence = 1 / (self.noise + PRIOR_SPREAD**2 * unit) ** 2
        self._noise_estimate, (self._bias, self._common) = self.noise.copy(), np.zeros((2, batch, 1))

    def sample(self, normal: Array) -> Array:
        """Turn standard normal draws into a draw of c − mean."""
        return np.sqrt(self.variance) * normal

    def drift(self) -> None:
        """Begin a round."""
        self._widen(self._drift)
        self._common += COMMON_DRIFT_PER_ROUND**2
        self._unread.fill(True)

    def observe_each(self, readings: Array, read: Array) -> None:
        """Take in the readings of the entries where `read` holds. Both are (batch, d)."""
        if not read.any():
            return
        error, expected = np.where(read, readings - self.mean, 0), self.variance + self.noise
        self._learn_noise(np.minimum(error**2, SURPRISE * expected) - self.variance, read / expected**2)
        if (changed := error**2 > SURPRISE * expected).any():
            self._widen(changed * error**2)
        self._correct_each(readings, read)
        self._unread = ~read

    def observe_total(self, signal: Array, total: Array, meter_variance: float = 0.0) -> None:
        """Take in total (batch, 1) = (c + w)ᵀ·signal + the meter's error. A row whose signal is 0 learns nothing."""
        if not signal.any():
            return
        shared, innovations = self._innovations(signal, total, meter_variance)
        self._learn_noise(*_weigh_errors(innovations, self.noise, self._bias))
        if (changed := self._bias**2 > SURPRISE).any():
            error, predicted, squares = innovations["error"][:, None], innovations["predicted"][:, None], signal**2
            self._widen(
                OWN_SHARE * changed * error**2 * squares / np.maximum(np.vecdot(squares, squares)[:, None], 1e-30)
            )
            self._common += changed * error**2 / (predicted**2 + error**2 + 1e-30)
            self._bias *= ~changed
            shared, innovations = self._innovations(signal, total, meter_variance)
        scale = _correct_mean(self.mean, self._common, innovations, self.noise, shared, self._like_those_in_use(signal))
        self._narrow(scale * shared, scale * signal)

    def _innovations(self, signal: Array, total: Array, meter_variance: float) -> tuple[Array, Array]:
        """Return each entry's covariance with the total, and a record of `_INNOVATION` for each row."""
        shared, innovations = self._times(signal), np.zeros(len(signal), _INNOVATION)
        _compare(signal, total, float(meter_variance), self.mean, shared, self._common, innovations)
        return shared, innovations

    def _like_those_in_use(self, signal: Array) -> Array:
        """Return the unmetered entries of the sides in use. That the batteries are empty says nothing of charging."""
        if self._sides == 1:
            return self._unread
        in_use = signal.reshape(len(signal), self._sides, -1).any(axis=2)
        return self._unread & in_use.repeat(signal.shape[1] // self._sides, axis=1)

    def _learn_noise(self, estimates: Array, weights: Array) -> None:
        """Average unbiased estimates of σ², each weighted by its precision."""
        _average_noise(estimates, weights, self._least_noise, self._evidence, self._noise_estimate, self.noise)

    def _times(self, vector: Array) -> Array:
        return self.variance * vector

    def _widen(self, variance: Array) -> None:
        self.variance += variance

    def _narrow(self, factor: Array, direction: Array) -> None:
        """Subtract factor·factorᵀ from the covariance. The factor is the covariance times `direction`."""
        self.variance -= factor**2

    def _correct_each(self, readings: Array, read: Array) -> None:
        gain = read * self.variance / (self.variance + self.noise)
        self.mean += gain * (readings - self.mean)
        self.variance *= 1 - gain


class DenseBelief(DiagonalBelief):
    """Keeps the whole covariance, O(d²), and so knows what the totals have said about sums of loads."""

    def __init__(self, batch: int, nominal: Array, sides: int = 1) -> None:
        super().__init__(batch, nominal, sides)
        self._covariance, self._metered_rounds = Covariance(self.variance), 0

    @property
    def covariance(self) -> Array:
        return self._covariance.matrices()

    def sample(self, normal: Array) -> Array:
        return self._covariance.draw(normal)

    def observe_each(self, readings: Array, read: Array) -> None:
        super().observe_each(readings, read)
        # The draws follow readings only from the next factorisation on, and the first readings narrow the belief most.
        self._metered_rounds += 1
        if self._metered_rounds <= EARLY_ROUNDS:
            self._covariance.renew_root()

    def _times(self, vector: Array) -> Array:
        return self._covariance.times(vector)

    def _widen(self, variance: Array) -> None:
        super()._widen(variance)
        self._covariance.widen(variance)

    def _narrow(self, factor: Array, direction: Array) -> None:
        super()._narrow(factor, direction)
        self._covariance.narrow(factor, direction)

    def _correct_each(self, readings: Array, read: Array) -> None:
        _correct_in_turn(self.mean, covariance := self.covariance, readings, read, self.noise)
        self.variance = covariance.diagonal(axis1=1, axis2=2).copy()


@compiled
def _correct_in_turn(mean: Array, covariance: Array, readings: Array, read: Array, noise: Array) -> None:
    """Make the Kalman update for each reading, one after another. Their noises are independent, so that is exact."""
    for row in range(len(mean)):
        for i in np.flatnonzero(read[row]):
            spread = np.sqrt(covariance[row, i, i] + noise[row, 0])
            factor, score = covariance[row, i] / spread, (readings[row, i] - mean[row, i]) / spread
            for j in np.flatnonzero(factor):
                mean[row, j] += factor[j] * score
                for k in range(len(factor)):
                    covariance[row, j, k] -= factor[j] * factor[k]


@compiled_with(fastmath={"reassoc"})
def _compare(
    signal: Array, total: Array, meter_variance: float, mean: Array, shared: Array, common: Array, innovations: Array
) -> None:
    for row in range(len(signal)):
        size = net = predicted = variance = 0.0
        for i in range(signal.shape[1]):
            size += signal[row, i] ** 2
            net += signal[row, i]
            predicted += mean[row, i] * signal[row, i]
            variance += shared[row, i] * signal[row, i]
        if size > 1e-12:
            each = innovations[row]
            each.size, each.sign, each.predicted, each.error = size, np.sign(net), predicted, total[row, 0] - predicted
            each.variance = variance + common[row, 0] * predicted**2 + meter_variance


@compiled
def _weigh_errors(innovations: Array, noise: Array, bias: Array) -> tuple[Array, Array]:
    """Add each error to `bias`. Return the estimate of σ² that it gives, and that estimate's weight."""
    estimates, weights = np.zeros_like(noise), np.zeros_like(noise)
    for row, each in enumerate(innovations):
        if each.size > 0:
            expected = each.variance + noise[row, 0] * each.size
            estimates[row, 0] = (min(each.error**2, SURPRISE * expected) - each.variance) / each.size
            weights[row, 0] = (each.size / expected) ** 2
            # Errors that keep their sign are a change, not noise. These weights give the bias unit variance.
            bias[row, 0] = 0.8 * bias[row, 0] + 0.6 * each.sign * each.error / np.sqrt(expected)
    return estimates, weights


@compiled
def _correct_mean(
    mean: Array, common: Array, innovations: Array, noise: Array, shared: Array, in_common: Array
) -> Array:
    """Move each entry by its covariance with the total, which includes the common factor's where `in_common`.

    Return 1 over the standard deviation of each row's error, or 0 for a row that learns nothing.
    """
    scale = np.zeros_like(noise)
    for row, each in enumerate(innovations):
        if each.size > 0:
            expected, with_common = each.variance + noise[row, 0] * each.size, common[row, 0] * each.predicted
            step = each.error / expected
            for i in range(mean.shape[1]):
                mean[row, i] += (shared[row, i] + with_common * in_common[row, i] * mean[row, i]) * step
            common[row, 0] -= with_common**2 / expected
            scale[row, 0] = 1 / np.sqrt(expected)
    return scale


@compiled
def _average_noise(
    estimates: Array, weights: Array, least: float, evidence: Array, average: Array, noise: Array
) -> None:
    for row in range(len(weights)):
        weight = pull = 0.0
        for i in range(weights.shape[1]):
            weight += weights[row, i]
            pull += weights[row, i] * (estimates[row, i] - average[row, 0])
        if weight > 0:
            evidence[row, 0] = NOISE_MEMORY * evidence[row, 0] + weight
            average[row, 0] += pull / evidence[row, 0]
            # A few lucky errors must not convince the filter at once that there is no noise.
            noise[row, 0] = max(average[row, 0], 0.8 * noise[row, 0], least)
