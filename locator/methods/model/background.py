"""Everything in a snapshot that is no source: load noise, the meters' errors and the model's, as one covariance.

Phasors are handled as real vectors, real parts before imaginary parts, as most of these errors keep a phase.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.lapack import dpotrf, dpotri, dtrtri
from scipy.linalg.blas import dtrmm

from locator.methods.model.candidates import SHAPES
from locator.methods.model.doubts import joined, load_noise, model_errors
from locator.methods.model.meters import Meters
from locator.methods.model.snapshots import Snapshot
from locator.methods.model.transfer import Patterns, Transfer
from locator.recording import Floats
from locator.responses import Complexes

ANGLE_ERROR, METER_ERROR = 0.003, 0.02
DELAY_S = 0.005
FIRST_GUESS_ERROR = 0.05
ROUNDS = 3
TRUST = [4, 4, 2, 0.5, 4]
LEAST = [0.5, 0.5, 0.5, 0.01, 0.3]


class Background:
    """`levels` scale the variances of the network's errors, the plants', load noise, PMUs' delays and meters' errors."""

    def __init__(self, transfer: Transfer, meters: Meters, snapshot: Snapshot, sources: Patterns) -> None:
        self.transfer, self.phasors, self._floor = transfer, snapshot.phasors, snapshot.floor
        power = abs(snapshot.phasors) ** 2
        error = np.where(np.isin(meters.rows, transfer.layout.voltage[:, 0]), ANGLE_ERROR, METER_ERROR)
        self._meter_variance = error**2 * (power + power[meters.partner]) / 2 + 1e-12 * power.max()
        self._delays = (
            as_real((meters.pmu == np.arange(meters.pmu.max() + 1)[:, None]) * self.phasors * snapshot.s) * DELAY_S
        )
        loads = load_noise(transfer.layout)
        predicted = (abs(transfer.seen(loads)) ** 2).sum(axis=0)
        clear = snapshot.ambient / (snapshot.floor + 1e-300)
        shares = np.maximum(snapshot.ambient - snapshot.floor, 0.1 * snapshot.ambient) / (predicted + 1e-300)
        self._loads = Patterns(loads.rows, loads.values * np.sqrt(np.median(shares[clear >= np.median(clear)])))
        self.levels = np.ones(5)
        self.swings, anywhere = self._first_guess(Patterns(sources.rows[::SHAPES], sources.values[::SHAPES]))
        self._doubt(as_real(np.vstack([anywhere, 1j * anywhere])) / np.sqrt(2))

    def _first_guess(self, sources: Patterns) -> tuple[Complexes, Complexes]:
        """The swings if every candidate acts a little, and what the meters see of each."""
        seen, seen_loads, power = self.transfer.seen(sources), self.transfer.seen(self._loads), abs(self.phasors) ** 2
        own = self._floor + self._meter_variance + FIRST_GUESS_ERROR**2 * power
        noise = own + (abs(seen_loads) ** 2).sum(axis=0)
        sizes = np.sqrt((power / noise).mean() / ((abs(seen) ** 2 / noise).mean(axis=1) + 1e-100) / len(seen))
        seen = np.vstack([seen * sizes[:, None], seen_loads])
        weights = cho_solve(cho_factor(seen.T @ seen.conj() + np.diag(own)), self.phasors)
        patterns = joined(Patterns(sources.rows, sources.values * sizes[:, None]), self._loads)
        return self.transfer.swings(patterns, seen.conj() @ weights), seen[: len(sizes)]

    def _doubt(self, explained: Floats) -> None:
        """Set the covariance from the swings, and its levels from what `explained[shape, value]` leaves unexplained."""
        groups = [
            *model_errors(self.transfer, self.swings),
            joined(self._loads, Patterns(self._loads.rows, self._loads.values * 1j)),
        ]
        self._patterns, self._seen = joined(*groups), [as_real(self.transfer.seen(group)) for group in groups]
        parts = np.stack(
            [*(seen.T @ seen for seen in (*self._seen, self._delays)), np.diag(np.tile(self._meter_variance / 2, 2))]
        )
        floor, values = np.diag(np.tile(self._floor / 2, 2)), as_real(self.phasors)
        fixed = floor + explained.T @ explained
        flat = parts.reshape(len(parts), -1)
        for _ in range(ROUNDS):
            # MacKay's update: a level is the energy that its part explains, over the number of values that it settles.
            lower = dpotri(
                dpotrf((fixed + (self.levels @ flat).reshape(fixed.shape)).T, lower=True, overwrite_a=True)[0],
                lower=True,
                overwrite_c=True,
            )[0]
            weights = lower @ values + values @ lower - lower.diagonal() * values
            settled = self.levels * (2 * flat @ lower.ravel("K") - np.einsum("kii,i->k", parts, lower.diagonal()))
            energy = self.levels**2 * (parts @ weights @ weights)
            self.levels = np.maximum(
                (energy + TRUST * np.array(LEAST).clip(None, 1) ** 0 * [1, 1, 1, 0.01, 1]) / (settled + TRUST), LEAST
            )
        root = dpotrf((floor + (self.levels @ flat).reshape(floor.shape)).T, lower=True, overwrite_a=True)[0]
        self._whitener = dtrtri(root, lower=True, overwrite_c=True)[0]

    def whitened(self, phasors: Complexes) -> Floats:
        """`[..., meter]` as `[..., value]`, in which the background is white and of unit variance."""
        values = as_real(phasors)
        return dtrmm(
            1.0, self._whitener, values.reshape(-1, values.shape[-1]).T, lower=True, overwrite_b=True
        ).T.reshape(values.shape)

    def refine(self, explanations: Patterns, residual: Floats) -> None:
        """Doubt the model anew, at the swings that these explanations imply. `residual` is what they leave, whitened."""
        weights, explained = residual @ self._whitener, as_real(self.transfer.seen(explanations))
        amounts = [level * seen @ weights for level, seen in zip(self.levels, self._seen, strict=False)]
        self.swings = self.transfer.swings(
            joined(self._patterns, explanations), np.concatenate([*amounts, explained @ weights])
        )
        self._doubt(explained)


def as_real(phasors: Complexes) -> Floats:
    return np.concatenate([phasors.real, phasors.imag], axis=-1)
