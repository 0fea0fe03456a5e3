"""The scales of a run, which follow the pulse and the profile, and the loading of its electrons."""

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

_WINDOW_MARGIN = 0.15  # periods behind the last bucket...
_MOST_DELAY = 0.5  # ...and up to so many more in a strong wake, whose heavy bunch delays the crests
_PAPER_GAIN = 0.3  # the h − 1 up to which the default steps do
_MOST_STRENGTH = 4
_KINK = 0.03  # of the peak of v: a larger second difference over half a step is an edge
_INJECTING_FALL = 0.01  # of the plateau, over an eighth of a period: it gets the thinnest slices
_INJECTING_RISE = 0.25  # likewise; a rise injects only if it is nearly an edge


@dataclass(frozen=True)
class Setup:
    """What every solver needs to choose its steps. Lengths are in λ.

    Attributes
    ----------
    ct, refine
        The end of the run, and the factor that divides every step.
    plateau
        The wake on the plateau.
    nu_max, F_max
        The highest density that the run meets, and the strongest field that it expects.
    window, buckets
        The ξ up to which electrons are followed, and the buckets that it holds.
        Nothing further back can act on them.
    channel, threads
        The waist that a parabolic channel guides, if there is one, and the most threads to use.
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
        """Find the scales for a profile, in the pulse's units, whose plateau is ν."""
        end = profile.start + ct
        nu_max = max(profile.nu[profile.z < end].max(), float(profile(end)), nu)
        nu_end = float(outline(reached_gas(profile, end))(end))
        plateau = wake(pulse, nu)
        # Buckets lengthen where the gas thins. The window follows that to twice their length.
        thin = wake(pulse, max(nu_end, nu / 4)) if VACUUM * nu < nu_end < nu else plateau
        periods = buckets + _WINDOW_MARGIN + min(plateau.gain / 3, _MOST_DELAY)
        window = max(pulse.xi_peak + periods * thin.xi_H, pulse.length)
        F_max = max(plateau.F_max, wake(pulse, nu_max).F_max)
        return cls(pulse, profile, ct, refine, plateau, nu_max, F_max, window, buckets=buckets)

    @property
    def strength(self) -> float:
        """1 for a wake up to h = 1.3, rising to 4. Sharper crests inject on a finer scale."""
        return float(min(max(self.plateau.gain / _PAPER_GAIN, 1), _MOST_STRENGTH))

    @property
    def omega(self) -> float:
        """The plasma frequency at the highest density, in c/λ."""
        return float(np.sqrt(K * self.nu_max))

    def place(self, ct: float) -> str:
        """Name a moment of the run, for a message."""
        return f"ct = {number(ct * self.pulse.scale.um, 'µm', 2)} ({number(ct, 'λ', 2)})"


def has_sharp_edge(pulse: Pulse, dt: float) -> bool:
    """Tell whether steps would straddle an edge of the pulse, which scatters the electrons."""
    v = pulse.v_average(np.arange(-1, 2 * pulse.length / dt + 2) * dt / 2)
    return bool(abs(np.diff(v, 2)).max() > _KINK * pulse.v_peak)


def sampled_envelope(
    pulse: Pulse, xi: Array, h: float, rounding: float, *, carrier: bool = False
) -> Complex:
    """Return √v exp(iφ) on a grid of spacing h, with v smoothed over an rms length."""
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
    """Cut the plasma into slices, which are thin wherever electrons may be injected.

    That is where the density falls, and at an abrupt edge. The slices are handed out as the
    window reaches them, so memory does not grow with the distance.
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
        # The change of density across each side of a sheet's swing, as a share of the plateau.
        nu = profile(self._Z + reach * np.array([[-1], [0], [1]])) / setup.plateau.nu
        change = np.diff(nu, axis=0)
        need = np.maximum(-change / _INJECTING_FALL, change / _INJECTING_RISE - 1)
        need = np.clip(need.max(axis=0), 0, 1)
        per_length = 1 / coarse + need * max(1 / fine - 1 / coarse, 0)
        self._count = np.r_[0, np.cumsum(per_length[1:] + per_length[:-1]) * cell / 2]

    def count(self, Z: float) -> float:
        """Count the slices behind Z."""
        beyond = max(Z - self._Z[-1], 0) / self._coarse
        return float(np.interp(Z, self._Z, self._count) + beyond)

    def extra(self, behind: float, ahead: float) -> float:
        """Count the slices that thinning adds between two places."""
        behind = max(behind, self._Z[0])
        return self.count(ahead) - self.count(behind) - max(ahead - behind, 0) / self._coarse

    def most_within(self, length: float) -> float:
        """Count the slices in the most crowded stretch of a given length."""
        behind = np.interp(self._Z - length, self._Z, self._count)
        return float(max((self._count - behind).max(), length / self._coarse))

    def take(self, Z: float) -> tuple[Array, Array, Array]:
        """Return the new slices behind Z, foremost first: centres, weights, N at their fronts."""
        index = np.arange(max(int(self.count(Z)), self._next), self._next - 1, -1)
        self._next = int(index[0])
        beyond = np.maximum(index - self._count[-1], 0) * self._coarse
        edges = np.interp(index, self._count, self._Z) + beyond
        column = self._profile.column(edges)
        weight = column[:-1] - column[1:]
        gas = weight > 0
        return (edges[:-1] + edges[1:])[gas] / 2, weight[gas], column[:-1][gas]
