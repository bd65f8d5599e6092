"""Gaussian draws of a filter fit, bent back into the valley of its posterior.

Where two time scales meet, or a zero all but cancels a pole, the record fixes the spectrum but not
the parameters. A Gaussian is then wide along a straight line, which soon leaves the curved valley
for spectra that the record rules out. What a draw means is the change of the spectrum to first
order. So its noise and its drift's rate give way to those that come nearest to that spectrum.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hle_fast.likelihoods.filtered import FilterProblem
from hle_fast.support.arguments import Floats

_FREQUENCIES, _TURNS, _NUDGE = 96, 12, 1e-5
_DAMPINGS = np.geomspace(1, 1e6, 4)


@dataclass(frozen=True, eq=False)
class Valley:
    """`top` and `cov` are in the chart. A draw's *poles* are its coordinates of the noise, without
    the sensor's, and then its drift's mean rate as a multiple of the top's."""

    problem: FilterProblem
    top: Floats
    cov: Floats

    def mended(self, places: Floats) -> Floats:
        """The same draws, where the spectrum is what they mean."""
        own, (to_poles, along_rate) = self._own_poles, self._axes
        moves = (places - self.top) @ to_poles
        (at_top,), (slopes,) = self._with_slopes(own[None])
        wanted, found = at_top + moves @ slopes, np.tile(own, (len(places), 1))
        for _ in range(_TURNS):
            found = self._nearer(found, wanted)
        mended = places + np.outer(found[:, -1] - own[-1] - moves[:, -1], along_rate)
        mended[:, self._noise] = found[:, :-1]
        return np.asarray(mended)

    @property
    def _noise(self) -> slice:
        return slice(len(self.problem.form.names), len(self.top) - self.problem.noise.fits_sensor)

    @property
    def _own_poles(self) -> Floats:
        return np.append(self.top[self._noise], 1)

    def _rates(self, places: Floats) -> Floats:
        return self.problem.chains(self.problem.chart().backward(places)).rate

    @cached_property
    def _rate(self) -> float:
        """At least that which the record's length can show."""
        setting = self.problem.setting
        rate = 0 if setting.extent.period else float(self._rates(self.top[None])[0])
        return max(rate, 1 / (setting.extent.count * setting.dt))

    @cached_property
    def _axes(self) -> tuple[Floats, Floats]:
        """The matrix from a move in the chart to that of the poles, and the likeliest move of the
        form alone that raises the rate by the top's."""
        size, errors = self._noise.start, np.sqrt(np.diag(self.cov))
        precision = np.linalg.pinv(self.cov / np.outer(errors, errors), 1e-14, hermitian=True)
        firm = errors[:size] / np.sqrt(np.diag(precision)[:size])
        moves = np.eye(size + 1, len(self.top), -1) * np.append(0, 0.01 * firm)[:, None]
        rates = self._rates(self.top + moves) * (not self.problem.setting.extent.period)
        gradient = np.zeros(len(self.top))
        gradient[:size] = np.nan_to_num((rates[1:] - rates[0]) / (0.01 * firm * self._rate))
        along = np.zeros(len(self.top))
        along[:size] = errors[:size] * (
            np.linalg.pinv(precision[:size, :size], 1e-14, hermitian=True)
            @ (errors * gradient)[:size]
        )
        to_poles = np.column_stack([np.eye(len(self.top))[:, self._noise], gradient])
        return to_poles, along / (along @ gradient or 1)

    @cached_property
    def _box(self) -> Floats:
        problem = self.problem
        noise = problem.chart().soft_log(problem.split(problem.bounds)[1])
        return np.column_stack([noise[:, : len(self._own_poles) - 1], [0, np.inf]])

    def _meaning(self, poles: Floats) -> Floats:
        """The logarithm of the spectrum in standard errors of the record, and then the poles in
        their own, which keeps a draw where it is as far as the spectrum allows."""
        chart, noise, setting = self.problem.chart(), self.problem.noise, self.problem.setting
        steps = max(setting.extent.count / setting.stride, 8)
        omega = np.geomspace(np.pi / steps, np.pi, _FREQUENCIES)
        rows = poles.reshape(-1, poles.shape[-1])
        # The rate stands in the sensor's column, which no spectrum reads.
        values = chart.soft_exp(rows[:, : len(noise.names)])
        with np.errstate(all="ignore"):
            power = noise.rational(values).power(omega / setting.step)
            power /= omega**2 + (rows[:, -1:] * self._rate * setting.step) ** 2
            shape = np.log(power) - 2 * chart.log_strength(values)[:, None]
        to_poles = self._axes[0]
        errors = np.sqrt(np.diag(to_poles.T @ self.cov @ to_poles)).clip(1e-9)
        meaning = np.hstack(
            [np.sqrt(steps * np.gradient(omega) / (2 * np.pi)) * shape, rows / errors]
        )
        return meaning.reshape(*poles.shape[:-1], -1)

    def _with_slopes(self, poles: Floats) -> tuple[Floats, Floats]:
        size = poles.shape[1]
        values = self._meaning(poles[:, None] + _NUDGE * np.eye(size + 1, size, -1))
        return values[:, 0], (values[:, 1:] - values[:, :1]) / _NUDGE

    def _nearer(self, poles: Floats, wanted: Floats) -> Floats:
        """The best of Marquardt's steps at several dampings, and of none."""
        values, slopes = self._with_slopes(poles)
        damping = _DAMPINGS[:, None, None, None] * np.eye(poles.shape[1])
        pulls = slopes @ (wanted - values)[..., None]
        steps = np.linalg.solve(slopes @ slopes.swapaxes(1, 2) + damping, pulls[None])[..., 0]
        moved = (poles + np.nan_to_num(steps)).clip(self._box[0] + _NUDGE, self._box[1])
        tried = np.concatenate([poles[None], moved])
        misses = np.nan_to_num(((self._meaning(tried) - wanted) ** 2).sum(axis=-1), nan=np.inf)
        return np.asarray(tried[misses.argmin(axis=0), np.arange(len(poles))])
