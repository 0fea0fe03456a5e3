"""Where an r-z run stops being trustworthy: its envelope, its grid, and its bunch's charge."""

import math
from collections.abc import Iterator

import numpy as np

from ..._table import number
from ...plane.verdict import FEWEST_CYCLES, NARROWEST, SPENT
from ...units import Array
from ..result import BeamHistory, Simulation
from ..trapping import BUCKETS, leading_bucket
from .grid import Grid

_DENSEST = 0.03  # of n_cr; the envelope drops terms of this order
_AT_EDGE = 0.05  # of the pulse's energy
_CELLS_IN_SPOT = 6
_FEW_RINGS = 30  # so few sample a bunch's charge to no better than a fifth
_TRACE = 0.002  # of the ions in its bucket: the charge that moves with the grid at any crest
_OVERSHADOWED = 0.2  # of the next bucket's charge. Well past its threshold, a bucket takes most
_MUCH = 0.2  # of the bunch's charge


def limits(
    result: Simulation, grid: Grid, charges: Array, lost: float, spent: bool
) -> Iterator[str]:
    """Yield the warnings of a run.

    ``charges`` has the pC in each bucket at each point of the history. ``lost`` is the share of
    the pulse's energy that the radial edge has absorbed, and ``spent`` whether the gas has half.
    """
    history = result.history
    assert isinstance(history, BeamHistory)
    yield from _of_the_pulse(result, history, grid, lost, spent)
    if result.uz_max is not None:
        # Past the gas there are no buckets, so they are judged where it was last dense.
        fronts = grid.setup.profile.start + history.ct
        in_gas = np.flatnonzero(grid.setup.profile(fronts) > 0.8 * result.nu)
        yield from _of_the_bunch(result, grid, charges[in_gas[-1] if len(in_gas) else -1])


def _of_the_pulse(
    result: Simulation, history: BeamHistory, grid: Grid, lost: float, spent: bool
) -> Iterator[str]:
    setup, pulse = grid.setup, result.pulse
    if spent:
        half_gone = history.ct[np.argmax(history.pulse_energy < 1 - SPENT)]
        stopped = f" The run stopped early, at {setup.place(result.ct)}." * (result.ct < setup.ct)
        yield (
            f"The pulse is spent: it has lost {SPENT:.0%} of its energy by "
            f"{setup.place(half_gone)}, and is then too red for an envelope.{stopped} Only a full "
            "PIC run goes further."
        )
    if pulse.peak_width < FEWEST_CYCLES:
        yield (
            f"The pulse has {pulse.peak_width:.1f} cycles, under the {FEWEST_CYCLES:g} that an "
            "envelope needs. Expect errors of 30 %, and check with a full PIC run."
        )
    if setup.nu_max > _DENSEST:
        yield f"An envelope needs a plasma below {_DENSEST} of the critical density."
    if (least := history.spot.min()) < NARROWEST:
        yield (
            f"The spot is down to {least:.2g} wavelengths, under the {NARROWEST:g} that a paraxial "
            "envelope needs. Check with a full PIC run."
        )
    elif least < _CELLS_IN_SPOT * grid.mesh.r[1]:
        yield "The beam focuses itself to a spot of only a few cells. Raise refine."
    if lost > _AT_EDGE:
        yield (
            f"{lost:.0%} of the pulse's energy has spread to the radial edge of the grid, which "
            "absorbed it. That counts in the energy lost, and the spot is too small by it."
        )
    if pulse.beam is not None and pulse.beam.asymmetry > _AT_EDGE:
        yield (
            f"{pulse.beam.asymmetry:.0%} of this laser's energy is not symmetric about its axis. "
            "The rz model takes the mean of its intensity around the axis."
        )


def _of_the_bunch(result: Simulation, grid: Grid, charges: Array) -> Iterator[str]:
    total, electrons = charges.sum(), result.bunch.electrons
    assert electrons.count is not None and electrons.Z is not None
    cure = "Check the convergence" if result.convergence is None else "Raise refine"
    if leading := leading_bucket(charges):
        first = leading - 1
        counts = (result.bucket(leading).electrons or electrons).count
        assert counts is not None
        rings = counts.sum() ** 2 / np.sum(counts**2)  # of equal weight, that would sample as well
        ions = result.nu * math.pi / 6 * grid.setup.plateau.xi_H**3 * result.pulse.scale.pc
        overshadowed = first + 1 < BUCKETS and charges[first] < _OVERSHADOWED * charges[first + 1]
        if overshadowed or charges[first] < _TRACE * ions or rings < _FEW_RINGS:
            yield (
                f"Injection into bucket {first + 1} is near its threshold: its "
                f"{number(charges[first], 'pC', 2)} may be off by a factor of two, and will vary "
                f"as much from shot to shot. {cure}."
            )
        if charges[first + 1 :].sum() > _MUCH * total:
            yield (
                f"The buckets behind bucket {first + 1} are far more sensitive to the grid: their "
                "charge and energy may be off by a third."
            )
        if charges[-1] > _MUCH * total:
            yield (
                f"Bucket {BUCKETS}, the last in view, holds {charges[-1] / total:.0%} of the "
                "charge. Those behind it may hold more, which is not counted."
            )
    on_ramp = np.zeros(len(electrons), dtype=bool)
    period = grid.setup.plateau.xi_H
    for ramp in grid.ramps:
        on_ramp |= (ramp.z_B - period < electrons.Z) & (electrons.Z < ramp.z_s + period)
    elsewhere = electrons.count[~on_ramp].sum() / electrons.count.sum()
    if elsewhere > _MUCH:
        yield (
            f"{elsewhere:.0%} of the charge was injected away from any steep downramp, as the wake "
            f"grew or the gas ended. That part may be off by a factor of two. {cure}."
        )
