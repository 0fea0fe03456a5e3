"""Where an r-z run stops being trustworthy: its envelope, its grid, and its bunch's charge."""

import math
from collections.abc import Iterator

import numpy as np

from ..._util.table import number
from ...evaluation import main_ramp
from ...plane.uniform import DENSEST, FAR_GREATER
from ...regime import FEWEST_CYCLES, NARROWEST, SPENT
from ...units import Array
from ..beam_result import BeamHistory
from ..result import Simulation
from ..trapping import leading_bucket
from .grid import Grid

_AT_EDGE = 0.05  # of the pulse's energy
_CELLS_IN_SPOT = 6
_FEW_RINGS = 30  # so few sample a bunch's charge to no better than a fifth
_TRACE = 0.002  # of the ions in its bucket: the charge that moves with the grid at any crest
_OVERSHADOWED = 0.2  # of the next bucket's charge. Well past its threshold, a bucket takes most
_LARGE = 0.2  # of the bunch's charge


def limits(result: Simulation, grid: Grid, lost: float, spent: bool) -> Iterator[str]:
    """Yield the warnings of a run.

    ``lost`` is the share of the pulse's energy that the radial edge has absorbed, and ``spent``
    whether the gas has taken half.
    """
    history = result.history
    assert isinstance(history, BeamHistory)
    yield from _of_the_pulse(result, history, grid, lost, spent)
    if result.uz_max is not None:
        yield from _of_the_bunch(result, grid)
    elif not spent:
        yield from _why_no_bunch(result, grid)


def _why_no_bunch(result: Simulation, grid: Grid) -> Iterator[str]:
    ramp = main_ramp(result.pulse, grid.setup.profile)
    if ramp is None or ramp.incidental:
        return
    start = grid.setup.profile.start
    crossed = ramp.z_s + grid.setup.window - start
    if result.ct < crossed:
        yield f"The wake has crossed the downramp only at {grid.setup.place(crossed)}. Run further."
    if (away := abs(grid.focus - ramp.z_B) / grid.caustic.rayleigh_length) > FAR_GREATER:
        yield f"The focus is {away:.2g} Rayleigh lengths from the downramp. Check its place."


def _of_the_pulse(
    result: Simulation, history: BeamHistory, grid: Grid, lost: float, spent: bool
) -> Iterator[str]:
    setup = grid.setup
    pulse = result.pulse
    if spent:
        half_gone = history.ct[np.argmax(history.pulse_energy < 1 - SPENT)]
        stopped = ""
        if result.ct < setup.ct:
            stopped = f" The run stopped early, at {setup.place(result.ct)}."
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
    if setup.nu_max > DENSEST:
        yield f"An envelope needs a plasma below {DENSEST} of the critical density."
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


def _is_marginal(result: Simulation, grid: Grid, charges: Array, k: int) -> bool:
    counts = result.bucket(k).electrons.count
    assert counts is not None
    rings = counts.sum() ** 2 / np.sum(counts**2)  # of equal weight, that would sample as well
    ions = result.nu * math.pi / 6 * grid.setup.plateau.xi_H**3 * result.pulse.scale.pc
    overshadowed = k < len(charges) and charges[k - 1] < _OVERSHADOWED * charges[k]
    return bool(overshadowed or charges[k - 1] < _TRACE * ions or rings < _FEW_RINGS)


def _of_the_bunch(result: Simulation, grid: Grid) -> Iterator[str]:
    charges = result._charges
    total = charges.sum()
    electrons = result.bunch.electrons
    assert electrons.count is not None and electrons.Z is not None
    cure = "Check the convergence" if result.convergence is None else "Raise refine"
    leading = leading_bucket(charges) or result.buckets
    for k in range(1, leading + 1):
        if charges[k - 1] > 0 and _is_marginal(result, grid, charges, k):
            yield (
                f"Injection into bucket {k} is near its threshold: its "
                f"{number(charges[k - 1], 'pC', 2)} may be off by a factor of two, and will vary "
                f"as much from shot to shot. {cure}."
            )
    if charges[leading:].sum() > _LARGE * total:
        yield (
            f"The buckets behind bucket {leading} are far more sensitive to the grid: their "
            "charge and energy may be off by a third."
        )
    if charges[-1] > _LARGE * total:
        yield (
            f"Bucket {result.buckets}, the last in view, holds {charges[-1] / total:.0%} of the "
            "charge. Those behind it may hold more, which is not counted: follow more buckets."
        )
    on_ramp = np.zeros(len(electrons), dtype=bool)
    period = grid.setup.plateau.xi_H
    for ramp in grid.ramps:
        on_ramp |= (ramp.z_B - period < electrons.Z) & (electrons.Z < ramp.z_s + period)
    elsewhere = electrons.count[~on_ramp].sum() / electrons.count.sum()
    if elsewhere > _LARGE:
        yield (
            f"{elsewhere:.0%} of the charge was injected away from any steep downramp, as the wake "
            f"grew or the gas ended. That part may be off by a factor of two. {cure}."
        )
