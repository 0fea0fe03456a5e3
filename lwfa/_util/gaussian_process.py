"""Gaussian processes from scikit-learn, which interpolate the results of noisy runs.

A *point* has each parameter as a fraction of its range. The grid of a run, coarse or fine, counts
as one more coordinate, so that cheap runs give the shape and a few costly ones correct it.
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# A result changes over no less than the first fraction of a parameter's range. Over the second, it
# hardly depends on that parameter.
_LENGTHS = (0.2, 30.0)
# The coarse grid lies at most about this many correlation lengths from the fine one.
_GRID_DISTANCE = 0.3
# A result that fewer runs than this have given is unknown.
_FEWEST_RUNS = 4
# The prior is normal in the logarithm of each hyperparameter, around its initial value. This is its
# standard deviation for a length, and then for the signal's and the noise's variance.
_PRIOR_OF_LENGTH, _PRIOR_OF_VARIANCE = 0.5, 1.5


def _most_probable(loss: Any, initial: Array, bounds: Array) -> tuple[Array, float]:
    """Return the most probable hyperparameters, given −ln likelihood and its gradient."""
    from scipy.optimize import minimize

    widths = np.full(len(initial), _PRIOR_OF_LENGTH)
    widths[[0, -2, -1]] = _PRIOR_OF_VARIANCE  # The last length but one is that of the grids.

    def with_prior(logs: Array) -> tuple[float, Array]:
        value, gradient = loss(logs)
        away = (logs - initial) / widths
        return value + away @ away / 2, gradient + away / widths

    best = minimize(with_prior, initial, jac=True, bounds=bounds, tol=1e-4)
    return best.x, best.fun


class GaussianProcess:
    """One result as a smooth function of the point, on the finest grid that has been run.

    The kernel is Matérn's of order 5/2, with a length for each coordinate, plus white noise. Values
    that are NaN are left out. If too few remain, the result is 0 ± ``unknown``. ``is_coarse``
    gives the grid of each run, if there are two.

    Runs that cluster in a space of many parameters do not determine those lengths. For them,
    ``is_sparse`` adds a prior, and takes the rougher kernel of order 3/2.
    """

    def __init__(
        self,
        points: Array,
        values: Array,
        unknown: float,
        *,
        is_coarse: Array | bool = True,
        is_sparse: bool = False,
    ) -> None:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.gaussian_process import GaussianProcessRegressor
        from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

        self._grid = _GRID_DISTANCE if np.all(is_coarse) else 0.0
        self._unknown = unknown
        self._process: Any = None
        self.noise = 0.0  # This is the rms scatter of single runs about the smooth function.
        if (known := np.isfinite(values)).sum() < _FEWEST_RUNS:
            return
        inputs = np.c_[points, np.full(len(points), _GRID_DISTANCE) * is_coarse][known]
        bounds = [*[_LENGTHS] * points.shape[1], (1, _LENGTHS[1])]
        smooth = Matern(np.full(len(bounds), 1.5), bounds, nu=1.5 if is_sparse else 2.5)
        kernel = ConstantKernel(2, (0.1, 100)) * smooth + WhiteKernel(0.02, (1e-3, 1))
        optimizer = _most_probable if is_sparse else "fmin_l_bfgs_b"
        regressor = GaussianProcessRegressor(kernel, optimizer=optimizer, normalize_y=True)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            self._process = regressor.fit(inputs, values[known])
        self.noise = float(self._process.kernel_.k2.noise_level**0.5 * values[known].std())

    def _inputs(self, points: Array) -> Array:
        return np.c_[points, np.full(len(points), self._grid)]

    def mean(self, points: Array) -> Array:
        """Return the expected result at some points."""
        if self._process is None:
            return np.zeros(len(points))
        return np.asarray(self._process.predict(self._inputs(points)))

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of a new run at some points."""
        if self._process is None:
            return np.zeros(len(points)), np.full(len(points), self._unknown)
        mean, sigma = self._process.predict(self._inputs(points), return_std=True)
        return mean, sigma
