"""The pulse's envelope â(ξ, r), scaled so that |â|² = v, the cycle average of a².

    2(∂/∂ξ − ik) ∂â/∂t = (∇⊥² − χ) â

is marched back from the front by the box scheme in ξ and the Crank–Nicolson rule in t. Between
them they conserve the action ∫(k|â|² − Im â* ∂â/∂ξ) dV, which counts the photons. Only the
radial edge absorbs any.
"""

import math

import numpy as np

from ..._util.jit import allocating_kernel, inline, kernel
from ...pulse.beam import WAVENUMBER, Complex
from ...units import Array, K
from ..maps import equivalent_waist
from ..setup import sampled_envelope
from .grid import MARGIN, Grid
from .plasma import Weighed
from .simd import Singles

_BLUR = 2.4  # in coarse cells: the σ of the filter on χ
_FILTER_REACH = 4.5  # in σ
_NEAR_WALL = 4  # nodes, on which the wall disturbs the plasma's own χ
_DARK = 1e-5  # of the peak of v. Rows behind the last brighter one are left alone...
_SPARE_ROWS = 12  # ...but for these, into which light may slip


@allocating_kernel
def _march(a: Complex, chi: Array, outer: Array, inner: Array, h: float, dt: float) -> None:
    """Take one step.

    With d the change of â, and m its mean over a box in ξ and t,

        (4c − dt (∇⊥² − χ)) m = 2c (â_j + â_{j−1}) + 4 d_{j−1}/h,    c = 2/h − ik,

    which is tridiagonal in r. ``outer`` and ``inner`` couple a node to its neighbours in ∇⊥².
    """
    rows, nodes = a.shape
    c = 2 / h - 1j * WAVENUMBER
    ahead = a[0].copy()  # before the step
    change = np.zeros(nodes, np.complex128)
    m = np.zeros(nodes + 1, np.complex128)
    carried = np.zeros(nodes, np.complex128)
    for j in range(1, rows):
        factor = partial = 0j
        for k in range(nodes):
            pivot = 4 * c + dt * (outer[k] + inner[k] + chi[j - 1, k]) - dt * inner[k] * factor
            inverse = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
            source = 2 * c * (a[j, k] + ahead[k]) + 4 / h * change[k]
            partial = m[k] = (source + dt * inner[k] * partial) * inverse
            factor = carried[k] = dt * outer[k] * inverse
        for k in range(nodes - 1, -1, -1):
            m[k] += carried[k] * m[k + 1]
            change[k] = 4 * m[k] - 2 * (a[j, k] + ahead[k]) - change[k]
            ahead[k] = a[j, k]
            a[j, k] += change[k]


@inline
def _cubic(t: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return the weights of four rows in a cubic at t past the second, and in its slope."""
    before = t + 1
    after = t - 1
    beyond = t - 2
    value = (
        -t * after * beyond / 6,
        before * after * beyond / 2,
        -before * t * beyond / 2,
        before * t * after / 6,
    )
    square = 3 * t * t
    slope = (
        -(square - 6 * t + 2) / 6,
        (square - 4 * t - 1) / 2,
        -(square - 2 * t - 2) / 2,
        (square - 1) / 6,
    )
    return value, slope


@allocating_kernel
def _illuminate(light: Singles, a: Complex, at: Array, r: Array, h: float) -> None:
    """Fill planes of v, ½ ∂v/∂ξ and ½ ∂v/∂r, whose rows lie ``at`` fractional rows of â."""
    nodes = light.shape[2]
    v = np.empty((len(a), nodes + 1), np.float32)
    half_v_r = np.zeros((len(a), nodes), np.float32)
    for j in range(len(a)):
        for k in range(nodes + 1):
            v[j, k] = a[j, k].real ** 2 + a[j, k].imag ** 2 + 1e-20  # no denormals
        for k in range(1, nodes):
            half_v_r[j, k] = (v[j, k + 1] - v[j, k - 1]) / (2 * (r[k + 1] - r[k - 1]))
    for row in range(len(at) - 1):
        j = math.floor(at[row]) - 1
        light[:, row] = 0
        if 0 <= j < len(a) - 3:
            value, slope = _cubic(at[row] - j - 1)
            for tap in range(4):
                weight = np.float32(value[tap])
                half_slope = np.float32(slope[tap] / (2 * h))
                for k in range(nodes):
                    light[0, row, k] += weight * v[j + tap, k]
                    light[1, row, k] += half_slope * v[j + tap, k]
                    light[2, row, k] += weight * half_v_r[j + tap, k]


@allocating_kernel
def _smooth_onto(chi: Array, inertia: Singles, at: Array, sigma: float, per_node: Array) -> None:
    """Fill χ at fractional rows of the plasma, through the filter (3 − x²) exp(−x²/2).

    Layers of electrons beat against the cells. The envelope would take those ripples for a
    grating, and the light that they scatter would shake the same layers in step. The filter
    removes them, and leaves the wake as it is to fourth order.
    """
    nodes = len(per_node)
    reach = _FILTER_REACH * sigma
    rows = min(int(at[-1] + reach) + 2, inertia.shape[1] - 1)
    on_nodes = np.zeros((rows + 1, nodes + 1), np.float32)
    for half in inertia:
        for row in range(rows):
            for k in range(nodes):
                on_nodes[row, k] += half[row, k, 0]
                on_nodes[row, k + 1] += half[row, k, 1]
                on_nodes[row + 1, k] += half[row, k, 2]
                on_nodes[row + 1, k + 1] += half[row, k, 3]
    total = np.empty(nodes, np.float32)
    for j in range(len(at)):
        total[:] = weights = np.float32(0)
        first = math.ceil(at[j] - reach)
        # The Gaussian is built up by ratios, which spares an exponential for each row.
        x = (first - at[j]) / sigma
        bell = math.exp(-x * x / 2)
        ratio = math.exp(-x / sigma - 0.5 / sigma**2)
        squeeze = math.exp(-1 / sigma**2)
        for row in range(first, int(at[j] + reach) + 1):
            weight = np.float32((3 - x * x) * bell)
            source = on_nodes[min(max(row, 0), rows - 1)]
            for k in range(nodes):
                total[k] += weight * source[k]
            weights += weight
            x = x + 1 / sigma
            bell = bell * ratio
            ratio = ratio * squeeze
        for k in range(nodes):
            chi[j, k] = total[k] * per_node[k] * (1 / weights)


@kernel
def _gas_at_rest(chi: Array, a: Complex, along: Array, across: Array, first: int) -> None:
    """Fill χ = Kν/√(1 + v) from a node outwards."""
    for j in range(len(chi)):
        for k in range(first, len(across)):
            v = a[j + 1, k].real ** 2 + a[j + 1, k].imag ** 2
            chi[j, k] = K * along[j] * across[k] / math.sqrt(1 + v)


@allocating_kernel
def _energies(a: Complex, h: float) -> Array:
    """Return ∫|(∂/∂ξ − ik)â|² dξ/k² at each node, the energy per unit area."""
    total = np.zeros(a.shape[1])
    for j in range(1, len(a)):
        for k in range(a.shape[1]):
            slope = (a[j, k] - a[j - 1, k]) * (1 / (WAVENUMBER * h))
            field = slope - 0.5j * (a[j, k] + a[j - 1, k])
            total[k] += (field.real**2 + field.imag**2) * h
    return total


class Laser:
    """The envelope on a grid of its own, which shares the plasma's nodes and has more outside.

    Attributes
    ----------
    t, xi, a
        The time, the rows, and â[ξ, r].
    first_energy, absorbed
        The `energy` at the start, and that which the radial edge has taken.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._h = grid.laser_h
        self.t = self.absorbed = 0.0
        self.xi = np.arange(-math.ceil(MARGIN * grid.h / self._h), grid.window / self._h) * self._h
        self._outer, self._inner = grid.mesh.laplacian()
        self._across = grid.across(grid.mesh.r)
        self.a = self._in_vacuum(self._as_given(), grid.caustic.to_focus - grid.to_focus)
        self._dark = _DARK * float(np.max(abs(self.a) ** 2))
        self._bright_rows = len(self.xi)
        self._find_bright_rows(0)
        self._measured: list[tuple[float, Array]] = []
        self.first_energy = self.energy()

    def _as_given(self) -> Complex:
        """Return â in the plane where the pulse is known, which for a Gaussian is its focus."""
        from scipy.ndimage import gaussian_filter1d

        grid = self.grid
        pulse = grid.setup.pulse
        assert pulse.waist is not None
        r = grid.mesh.r / pulse.waist
        if pulse.beam is None:
            along = sampled_envelope(pulse, self.xi, self._h, grid.rounding)
            return along[:, None] * np.exp(-(r**2))
        a = math.sqrt(pulse.v_peak) * pulse.beam(self.xi / pulse.length, r)
        return gaussian_filter1d(a, grid.rounding / self._h, axis=0) if grid.rounding else a

    def _in_vacuum(self, a: Complex, distance: float) -> Complex:
        """Carry an envelope through vacuum: each mode of this grid's ∇⊥², at each frequency."""
        from scipy import fft, linalg

        root = np.sqrt(self.grid.mesh.volume)
        coupling = self._outer[:-1] * root[:-1] / root[1:]
        curvatures, modes = linalg.eigh_tridiagonal(-self._outer - self._inner, coupling)
        rows = fft.next_fast_len(2 * len(a))
        spectrum = fft.fft((a * root) @ modes, rows, axis=0)
        k = WAVENUMBER - 2 * math.pi * fft.fftfreq(rows, self._h)
        k = np.maximum(k, WAVENUMBER / 2)  # so far from the carrier, an envelope means nothing
        spectrum *= np.exp(0.5j * distance * curvatures / k[:, None])
        a = fft.ifft(spectrum, axis=0)[: len(a)] @ modes.T / root
        a[0] = 0  # the march starts from darkness
        return np.ascontiguousarray(a)

    def _find_bright_rows(self, first: int) -> None:
        near = self.a[first : self._bright_rows]
        bright = np.flatnonzero((near.real**2 + near.imag**2).max(axis=1) > self._dark)
        if len(bright):
            rows = min(first + int(bright[-1]) + _SPARE_ROWS, len(self.xi))
            self.a[rows : self._bright_rows] = 0
            self._bright_rows = rows

    def measure(self, t: float, plasma: Weighed) -> None:
        """Take note of χ = K n_e/γ at a time. Outside the plasma's wall, the gas is at rest."""
        grid = self.grid
        profile = grid.setup.profile
        edges = self.xi[: self._bright_rows]
        chi = np.empty((len(edges) - 1, self.a.shape[1]))
        inside = grid.nodes - _NEAR_WALL
        at = (edges[1:] - self._h / 2 - plasma.xi) / plasma.h
        per_node = K / (plasma.h * grid.mesh.volume[:inside])
        _smooth_onto(chi, plasma.inertia, at, _BLUR * grid.h / plasma.h, per_node)
        nu = -np.diff(profile.column(profile.start + t - edges)) / self._h
        _gas_at_rest(chi, self.a, nu, self._across, inside)
        self._measured = [*self._measured[-1:], (t, chi)]

    def advance_to(self, t: float) -> None:
        """Take a step, with χ extrapolated to its middle from the last two measurements."""
        dt = t - self.t
        a = self.a[: self._bright_rows]
        chi = self._measured[-1][1].copy() if self._measured else np.zeros(a[1:].shape)
        if len(self._measured) == 2:
            (earlier, old), (later, _) = self._measured
            rows = min(len(old), len(chi))
            chi[:rows] += (self.t + dt / 2 - later) / (later - earlier) * (chi[:rows] - old[:rows])
        _march(a, chi, self._outer, self._inner, self._h, dt)

        kept = np.exp(-dt * self.grid.damping)
        edge = slice(-len(kept), None)
        energies = _energies(np.ascontiguousarray(a[:, edge]), self._h)
        self.absorbed += float(energies @ ((1 - kept**2) * self.grid.mesh.volume[edge]))
        a[:, edge] *= kept
        self.t = t
        self._find_bright_rows(max(self._bright_rows - 2 * _SPARE_ROWS, 0))

    def illuminate(self, light: Singles, xi: Array) -> None:
        """Fill the plasma's planes of v, ½ ∂v/∂ξ and ½ ∂v/∂r, whose rows lie at some ξ."""
        at = (xi - self.xi[0]) / self._h
        _illuminate(light, self.a[: self._bright_rows], at, self.grid.mesh.r, self._h)

    def energy(self) -> float:
        """Return the pulse's energy per radian, in n_cr λ³ mc²."""
        return float(_energies(self.a[: self._bright_rows], self._h) @ self.grid.mesh.volume)

    def spot(self) -> float:
        """Return the waist of the Gaussian beam with the same energy and peak fluence."""
        return equivalent_waist(
            _energies(self.a[: self._bright_rows], self._h), self.grid.mesh.volume
        )

    def _in_a(self, root_v: Array) -> Array:
        pulse = self.grid.setup.pulse
        return root_v * pulse.a0 / math.sqrt(pulse.v_peak)

    def peak(self) -> float:
        """Return the largest |a|."""
        return float(self._in_a(abs(self.a[: self._bright_rows]).max()))

    def amplitude(self, xi: Array) -> Array:
        """Return |a| at some ξ, on each node."""
        from scipy.interpolate import CubicSpline

        return self._in_a(CubicSpline(self.xi, abs(self.a))(np.minimum(xi, self.xi[-1])))
