"""The plane model again, in plain scipy: an independent check, and the benchmarks' peer."""

import bisect
import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq

K = 4 * math.pi**2


def gaussian_v(pulse):
    peak, l, fwhm = pulse.v_peak, pulse.length, pulse.fwhm
    return lambda xi: peak * math.exp(-4 * math.log(2) * ((xi - l / 2) / fwhm) ** 2) * (xi <= l)


def uniform_h(v, length, nu, rtol=1e-8, method="DOP853"):
    def rates(xi, y):
        return (1 + v(xi)) / (2 * y[1] ** 2) - 0.5, K * nu * y[0]

    Delta, s = solve_ivp(rates, (0, length), [0, 1], method, rtol=rtol, atol=rtol).y[:, -1]
    return (1 + s**2) / (2 * s) + K * nu * Delta**2 / 2


class Direct:
    def __init__(self, pulse, profile, rtol=1e-8):
        self.v, self.rtol = gaussian_v(pulse), rtol
        self.z, self.nu = profile.z.tolist(), profile.nu.tolist()
        self.slope = [*(np.diff(self.nu) / np.diff(self.z)).tolist(), 0.0]
        means = (profile.nu[1:] + profile.nu[:-1]) / 2
        self.N = [0.0, *np.cumsum(np.diff(self.z) * means).tolist()]

    def gas(self, z):
        i = bisect.bisect_right(self.z, z) - 1
        if i < 0:
            return 0.0, 0.0
        d = z - self.z[i]
        return self.N[i] + d * (self.nu[i] + self.slope[i] * d / 2), self.nu[i] + self.slope[i] * d

    def sheet(self, Z, end, **options):
        N0, nu0 = self.gas(Z)

        def rates(xi, y):
            Delta, s, J, sigma = y
            N, nu = self.gas(Z + Delta)
            w = (1 + self.v(xi)) / s**2
            return w / 2 - 0.5, K * (N - N0), -w * sigma / s, K * (nu * J - nu0)

        return solve_ivp(rates, (0, end), [0, 1, 1, 0], rtol=self.rtol, atol=self.rtol, **options)

    def xi_br(self, Z, end):
        def crossing(xi, y):
            return y[2]

        crossing.terminal = True
        events = self.sheet(Z, end, events=crossing).t_events[0]
        return events[0] if len(events) else math.inf

    def first_breaking(self, grid, end):
        times = []
        for Z in grid:
            times.append(self.xi_br(Z, end))
            end = min(end, times[-1] + 4)
        i = int(np.argmin(times))
        Z, xi, step = grid[i], times[i], (grid[1] - grid[0]) / 2
        while step > 0.002:
            xi, Z = min((xi, Z), *((self.xi_br(x, end), x) for x in (Z - step, Z + step)))
            step /= 2
        return Z, xi

    def delta_s(self, Z_b, xi_b, z_q):
        """Integrate the test electron in ξ, through a spline over sheets, until z = z_q."""
        labels = np.linspace(Z_b, z_q + 3, 40)
        paths = [self.sheet(Z, xi_b + 4, dense_output=True).sol for Z in labels]
        fine = np.linspace(labels[0], labels[-1], 400)

        def label(xi, z):
            Delta, _, J, _ = np.transpose([path(xi) for path in paths])
            ahead = CubicHermiteSpline(labels, labels + Delta - z, J)
            behind = np.flatnonzero(ahead(fine) <= 0)
            if len(behind) == 0 or behind[-1] == len(fine) - 1:
                return labels[-1] if len(behind) else Z_b
            return brentq(ahead, fine[behind[-1]], fine[behind[-1] + 1])

        def rates(xi, y):
            field = K * (self.gas(y[0])[0] - self.gas(label(xi, y[0]))[0])
            return (1 + self.v(xi)) / (2 * y[1] ** 2) - 0.5, field

        def arrival(xi, y):
            return y[0] - z_q

        arrival.terminal = True
        Delta, s = paths[0](xi_b)[:2]
        run = solve_ivp(
            rates, (xi_b, xi_b + 4), [Z_b + Delta, s], rtol=1e-7, atol=1e-6, events=arrival
        )
        return run.t[-1], run.y[1, -1] - paths[-1](run.t[-1])[1]
