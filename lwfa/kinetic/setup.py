"""The scales of a run, which follow the pulse and the profile, and the loading of its electrons."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._util.table import number
from ..density import VACUUM, Profile
from ..density.outline import outline, reached_gas
from ..plane.uniform import Wake, wake
from ..pulse import Pulse
from ..pulse.beam import Complex
from ..units import Array, K
from .trapping import BUCKETS

# The window extends this many wake periods behind the last bucket.
_WINDOW_MARGIN = 0.15
# In a strong wake it extends up to this many periods more, since a heavy bunch delays the crests.
_MOST_DELAY = 0.5
# The default resolution is enough up to this h − 1, which is about that of the paper's wake.
_PAPER_GAIN = 0.3
# `Setup.strength`, by which a stronger wake raises the resolution, is at most this.
_MOST_STRENGTH = 4
# The pulse has a sharp edge if a second difference of v, on a grid of half steps, exceeds this
# fraction of the peak of v.
_KINK = 0.03
# A downramp gets the thinnest slices if it drops by this fraction of the plateau density within an
# eighth of a period.
_INJECTING_DROP = 0.01
# An upramp gets thinner slices only if it rises by more than this fraction in the same distance,
# since it injects only if it is nearly a step.
_INJECTING_RISE = 0.25


@dataclass(frozen=True)
class Setup:
    """What every solver needs to choose its steps. Lengths are in λ.

    Attributes
    ----------
    ct, refine
        The time at which the run ends, and the factor by which every step is divided.
    plateau
        The wake on the plateau.
    nu_max, F_max
        The highest density that the run meets, and the strongest field that it expects.
    window, buckets
        The ξ up to which electrons are followed, and the number of buckets in that window. By
        causality, nothing further back can act on them.
    channel, threads
        The matched waist of a parabolic plasma channel, if there is one, and the largest number
        of threads to use.
    """

    pulse: Pulse
    profile: Profile
    ct: float
    refine: float
    plateau: Wake
    nu_max: float
    F_max: float
    window: float
    channel: float | None = None
    threads: int = 1
    buckets: int = BUCKETS

    @classmethod
    def of(
        cls,
        pulse: Pulse,
        profile: Profile,
        nu: float,
        ct: float,
        refine: float,
        buckets: int = BUCKETS,
    ) -> Self:
        """Find the scales of a run in a profile whose plateau density is ν, all in model units."""
        end = profile.start + ct
        nu_max = max(profile.nu[profile.z < end].max(), float(profile(end)), nu)
        nu_end = float(outline(reached_gas(profile, end))(end))
        plateau = wake(pulse, nu)
        # Buckets lengthen where the gas thins. The window allows for up to twice their length.
        thin = wake(pulse, max(nu_end, nu / 4)) if VACUUM * nu < nu_end < nu else plateau
        periods = buckets + _WINDOW_MARGIN + min(plateau.gain / 3, _MOST_DELAY)
        window = max(pulse.xi_peak + periods * thin.xi_H, pulse.length)
        F_max = max(plateau.F_max, wake(pulse, nu_max).F_max)
        return cls(pulse, profile, ct, refine, plateau, nu_max, F_max, window, buckets=buckets)

    @property
    def strength(self) -> float:
        """The wake's h − 1 over 0.3, kept between 1 and 4.

        The models raise their resolution with it, because sharper crests inject on a finer scale.
        """
        return float(min(max(self.plateau.gain / _PAPER_GAIN, 1), _MOST_STRENGTH))

    @property
    def omega(self) -> float:
        """The plasma frequency at the highest density, in c/λ."""
        return float(np.sqrt(K * self.nu_max))

    @property
    def bucket_ions(self) -> float:
        """The number of ions in a bucket, taken as a sphere one period across, in n_cr λ³."""
        return self.plateau.nu * math.pi / 6 * self.plateau.xi_H**3

    def place(self, ct: float) -> str:
        """Format a time in µm and in λ, for a message."""
        return f"ct = {number(ct * self.pulse.scale.um, 'µm', 2)} ({number(ct, 'λ', 2)})"


def has_sharp_edge(pulse: Pulse, dt: float) -> bool:
    """Tell whether the pulse has an edge within one step, which would scatter the electrons."""
    v = pulse.v_average(np.arange(-1, 2 * pulse.length / dt + 2) * dt / 2)
    return bool(abs(np.diff(v, 2)).max() > _KINK * pulse.v_peak)


def sampled_envelope(
    pulse: Pulse, xi: Array, h: float, rounding: float, *, carrier: bool = False
) -> Complex:
    """Return √v exp(iφ) on a grid of spacing h, with v smoothed over the rms length `rounding`."""
    v = pulse.v if carrier else pulse.v_average
    if rounding:
        from scipy.ndimage import gaussian_filter1d

        cells = v(xi[:, None] + h * np.linspace(-0.5, 0.5, 33)[:-1] + h / 64)
        intensity = gaussian_filter1d(cells.mean(axis=1), rounding / h)
    else:
        intensity = v(xi)
    phase = np.angle(pulse.envelope(np.clip(xi, 0, pulse.length)))
    return np.sqrt(intensity) * np.exp(1j * phase)


class Loading:
    """The initial plasma, cut into slices that each become one macroparticle.

    The slices are ``coarse`` thick, but thin down to ``fine`` wherever electrons may be injected:
    on a downramp, and at an abrupt start of the gas. They are created as the moving window reaches
    them, so memory does not grow with the distance.
    """

    def __init__(self, setup: Setup, coarse: float, fine: float) -> None:
        self._profile = setup.profile
        self._coarse = coarse
        self._next = 0
        profile = setup.profile
        reach = setup.plateau.xi_H / 8
        last = min(profile.z[-1], profile.start + setup.ct) + 4 * reach
        cell = max(reach / 8, (last - profile.start) / 1e6)
        self._Z = np.arange(profile.start, last, cell)
        # Find the change of density on each side of a sheet, as a fraction of the plateau.
        nu = profile(self._Z + reach * np.array([[-1], [0], [1]])) / setup.plateau.nu
        change = np.diff(nu, axis=0)
        need = np.maximum(-change / _INJECTING_DROP, change / _INJECTING_RISE - 1)
        need = np.clip(need.max(axis=0), 0, 1)
        per_length = 1 / coarse + need * max(1 / fine - 1 / coarse, 0)
        self._count = np.r_[0, np.cumsum(per_length[1:] + per_length[:-1]) * cell / 2]

    def count(self, Z: float) -> float:
        """Count the slices behind Z."""
        beyond = max(Z - self._Z[-1], 0) / self._coarse
        return float(np.interp(Z, self._Z, self._count) + beyond)

    def extra(self, behind: float, ahead: float) -> float:
        """Count the slices between two positions, minus the number that coarse ones would need."""
        behind = max(behind, self._Z[0])
        return self.count(ahead) - self.count(behind) - max(ahead - behind, 0) / self._coarse

    def most_within(self, length: float) -> float:
        """Count the slices in the most crowded stretch of a given length."""
        behind = np.interp(self._Z - length, self._Z, self._count)
        return float(max((self._count - behind).max(), length / self._coarse))

    def take(self, Z: float) -> tuple[Array, Array, Array]:
        """Return the slices behind Z that have not been taken yet, foremost first.

        The three arrays hold their centres, their weights, and the column density N at their
        front edges.
        """
        index = np.arange(max(int(self.count(Z)), self._next), self._next - 1, -1)
        self._next = int(index[0])
        beyond = np.maximum(index - self._count[-1], 0) * self._coarse
        edges = np.interp(index, self._count, self._Z) + beyond
        column = self._profile.column(edges)
        weight = column[:-1] - column[1:]
        gas = weight > 0
        return (edges[:-1] + edges[1:])[gas] / 2, weight[gas], column[:-1][gas]
