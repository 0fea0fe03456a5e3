"""What the runs so far say about the unknowns of a fit.

A Gaussian process interpolates each residual between the runs, and smooths their numerical noise.
The posterior is then cheap to maximise and to sample. A *point* has each unknown as a fraction of
its range.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._util.gaussian_process import GaussianProcess
from ..units import Array
from .features import COMMON_ERRORS, SINGLE_ERRORS, Target

# Residuals beyond about these sizes are compressed, so that a far run with another kind of bunch
# does not spoil the interpolation near the data.
_LINEAR_RANGE = np.array([0.2, 0.6, 0.6])
# The best point allows the model only this bias. The unknowns then absorb that of its energy, which
# makes its predictions best.
_LEFT_TO_THE_MODEL = COMMON_ERRORS * [0.1, 1, 1]
# The posterior is sampled in so many rounds of so many points, each round around the last.
_ROUNDS, _SAMPLES = 3, 2048
# A round is spread over at least this many effective points of the one before.
_FEWEST_EFFECTIVE = 40


@dataclass(frozen=True)
class Misfit:
    """The errors with which residuals, indexed by point, shot and feature, are weighed."""

    targets: Sequence[Target]

    @property
    def is_used(self) -> Array:
        """Whether each feature of each shot was measured."""
        return np.array([[True, True, target.spectrum.is_calibrated] for target in self.targets])

    def sigmas(self, residuals: Array, variances: Array | float) -> tuple[Array, Array]:
        """Return the residuals that count, and their errors, given the surrogate's variances."""
        measured = np.array([target.errors for target in self.targets]) * self.is_used
        counted = np.where(self.is_used, residuals, np.minimum(residuals, 0))
        return counted, np.sqrt(SINGLE_ERRORS**2 + measured**2 + variances)

    def whitened(self, residuals: Array, variances: Array | float, common: Array) -> Array:
        """Return terms whose squares sum to χ², if the shots share errors of the sizes ``common``.

        For a feature with the errors σ and the shared error c, the likeliest bias of the model is
        b = (Σ r/σ²)/(1/c² + Σ 1/σ²), and χ² = Σ (r − b)²/σ² + b²/c².
        """
        counted, sigmas = self.sigmas(residuals, variances)
        weights = self.is_used / sigmas**2
        pull = (weights * counted).sum(-2, keepdims=True)
        bias = pull / (common**-2 + weights.sum(-2, keepdims=True))
        return np.concatenate([(counted - bias * self.is_used) / sigmas, bias / common], axis=-2)

    def chi_squared(self, residuals: Array, variances: Array | float) -> Array:
        """Return χ², with all the errors."""
        return np.asarray((self.whitened(residuals, variances, COMMON_ERRORS) ** 2).sum((-2, -1)))


class Surrogate:
    """The residuals as smooth functions of the point, on the fine grid."""

    def __init__(self, misfit: Misfit, points: Array, is_coarse: Array, residuals: Array) -> None:
        self._misfit = misfit
        self._unknowns = points.shape[1]
        self._shape = residuals.shape[1:]
        compressed = _LINEAR_RANGE * np.arcsinh(residuals / _LINEAR_RANGE)
        self._processes = [
            GaussianProcess(points, column, _LINEAR_RANGE.max(), is_coarse=is_coarse)
            for column in compressed.reshape(len(points), -1).T
        ]

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Return the compressed residuals at some points, and their variances."""
        found = [process(points) for process in self._processes]
        means, sigmas = np.transpose(found, (1, 2, 0)).reshape(2, len(points), *self._shape)
        return means, sigmas**2

    def best(self, samples: Array, weights: Array) -> Array:
        """Return the point that reproduces the data, and lies nearest the mean of the posterior.

        Along a direction that the data leave open, the likeliest point would follow the noise,
        whereas that mean does not.
        """
        from scipy.optimize import least_squares

        mean = weights @ samples
        to_sigmas = np.linalg.inv(np.linalg.cholesky(_spread(samples, weights)))
        variances = self(mean[None])[1][0]

        def terms(points: Array) -> Array:
            misfits = self._misfit.whitened(self(points)[0], variances, _LEFT_TO_THE_MODEL)
            return np.c_[misfits.reshape(len(points), -1), (points - mean) @ to_sigmas.T]

        start = samples[np.argmin((terms(samples) ** 2).sum(axis=1))]
        options = {"bounds": (0, 1), "diff_step": 1e-4, "ftol": 1e-4}
        return np.asarray(least_squares(lambda point: terms(point[None])[0], start, **options).x)

    def posterior(self, random: np.random.Generator, power: float = 1) -> tuple[Array, Array]:
        """Return points and weights, by adaptive importance sampling.

        The prior is uniform, and the likelihood is raised to ``power``.
        """
        from scipy.stats import multivariate_t

        count = self._unknowns
        points = random.random((_SAMPLES, count))
        log_weights = power * self._log_likelihood(points)
        for _ in range(_ROUNDS - 1):
            weights = _tempered(log_weights)
            proposal = multivariate_t(weights @ points, 1.5 * _spread(points, weights), df=4)
            points = proposal.rvs(_SAMPLES, random_state=random).reshape(-1, count)
            points = points[((points >= 0) & (points <= 1)).all(axis=1)]
            log_weights = power * self._log_likelihood(points) - proposal.logpdf(points)
        return points, _tempered(log_weights)

    def _log_likelihood(self, points: Array) -> Array:
        residuals, variances = self(points)
        spreads = np.log(self._misfit.sigmas(residuals, variances)[1]).sum((1, 2))
        return np.asarray(-self._misfit.chi_squared(residuals, variances) / 2 - spreads)


def _spread(points: Array, weights: Array) -> Array:
    """Return the covariance of some weighted points, which is never singular."""
    return np.atleast_2d(np.cov(points.T, aweights=weights)) + 1e-6 * np.eye(points.shape[1])


def _tempered(log_weights: Array) -> Array:
    """Return weights that sum to 1, flattened if only a few points would carry them."""
    for power in 0.7 ** np.arange(100):
        weights = np.exp(power * (log_weights - log_weights.max()))
        weights /= weights.sum()
        if 1 / np.sum(weights**2) >= _FEWEST_EFFECTIVE:
            break
    return np.asarray(weights)
