"""The warnings for a run that has left the range in which the ``rz`` model can be trusted."""

import math
from collections.abc import Iterator

import numpy as np

from ..._util.table import number
from ...density.ramps import Ramp
from ...evaluation import main_ramp
from ...plane.uniform import DENSEST, FAR_GREATER
from ...regime import FEWEST_CYCLES, MOST_DEPLETION, NARROWEST
from ...units import Array
from ..beam_result import BeamHistory
from ..result import Simulation
from ..sources import on_ramps
from ..trapping import leading_bucket
from .grid import Grid
from .laser import LaserEnvelope

_NOTABLE_ENERGY = 0.05  # A run warns if it absorbs or symmetrises more of the laser's energy.
_NOTABLE_CHARGE = 0.2  # A run warns if a larger fraction of the bunch's charge is uncertain.
_CELLS_IN_SPOT = 6  # A laser spot whose radius spans fewer cells is not resolved.

# Injection into a bucket is near its threshold if any of these three holds.
# It has fewer macroparticles than this, which sample its charge to no better than a fifth.
_FEWEST_MACROPARTICLES = 30
# It holds a smaller fraction of its ions' charge, which is about what changes with the grid.
_LEAST_OF_IONS = 0.002
# It holds a smaller fraction of the next bucket's charge. Well above threshold it would take most.
_LEAST_OF_NEXT_BUCKET = 0.2


def limits(result: Simulation, laser: LaserEnvelope, ramps: list[Ramp]) -> Iterator[str]:
    """Yield the warnings of a finished run, given its laser and the steep downramps that it met."""
    history = result.history
    assert isinstance(history, BeamHistory)
    is_depleted = laser.depletion > MOST_DEPLETION
    if is_depleted:
        yield _about_depletion(result, history, laser.grid)
    yield from _about_the_laser(result, history, laser)
    if result.uz_max is not None:
        yield from _about_the_bunch(result, laser.grid, ramps)
    elif not is_depleted:
        yield from _why_no_bunch(result, laser.grid)


def _about_depletion(result: Simulation, history: BeamHistory, grid: Grid) -> str:
    """Say where the pulse was depleted, and where the run stopped if that ended it."""
    setup = grid.setup
    depleted_at = history.ct[np.argmax(history.pulse_energy < 1 - MOST_DEPLETION)]
    stopped = ""
    if result.ct < setup.ct:
        stopped = f" The run stopped early, at {setup.place(result.ct)}."
    return (
        f"The laser pulse is depleted: it has lost {MOST_DEPLETION:.0%} of its energy by "
        f"{setup.place(depleted_at)}, and is then too strongly red-shifted for an envelope "
        f"model.{stopped} Use a full PIC code to follow it further."
    )


def _about_the_laser(
    result: Simulation, history: BeamHistory, laser: LaserEnvelope
) -> Iterator[str]:
    """Check that the envelope approximation, the radial mesh and axial symmetry suit the pulse."""
    grid, pulse = laser.grid, result.pulse
    if pulse.peak_width < FEWEST_CYCLES:
        yield (
            f"The laser pulse is {pulse.peak_width:.1f} cycles long, and an envelope model needs "
            f"at least {FEWEST_CYCLES:g}. Expect errors of 30 %, and check with a full PIC code."
        )
    if grid.setup.nu_max > DENSEST:
        yield (
            f"The plasma reaches {grid.setup.nu_max:.3g} of the critical density, and an envelope "
            f"model needs it to stay below {DENSEST}. Check with a full PIC code."
        )
    if (smallest := history.spot.min()) < NARROWEST:
        shown = math.floor(10 * smallest) / 10  # Rounded up, it could seem to meet the limit.
        yield (
            f"The laser spot narrows to a waist of {shown:g} wavelengths, and the paraxial "
            f"approximation needs at least {NARROWEST:g}. Check with a full PIC code."
        )
    elif smallest < _CELLS_IN_SPOT * grid.mesh.r[1]:
        yield (
            f"The laser spot narrows to a waist of fewer than {_CELLS_IN_SPOT} radial cells, which "
            "do not resolve it. Raise refine."
        )
    if (absorbed := laser.absorbed / laser.initial_energy) > _NOTABLE_ENERGY:
        yield (
            f"{absorbed:.0%} of the laser's energy has spread to the radial edge of the grid and "
            "was absorbed there. It is included in the energy that the pulse has lost, and the "
            "reported spot size is too small without it."
        )
    if pulse.beam is not None and pulse.beam.asymmetry > _NOTABLE_ENERGY:
        yield (
            f"{pulse.beam.asymmetry:.0%} of this laser's energy is not symmetric about its axis. "
            "The rz model replaces the intensity by its average around the axis."
        )


def _why_no_bunch(result: Simulation, grid: Grid) -> Iterator[str]:
    """Name the likely mistakes in the input, if a profile with a downramp has trapped nothing."""
    setup = grid.setup
    ramp = main_ramp(result.pulse, setup.profile)
    if ramp is None or ramp.incidental:
        return
    crossed = ramp.z_s + setup.window - setup.profile.start
    if result.ct < crossed:
        yield (
            "The run ends before the wake has crossed the downramp, which it does at "
            f"{setup.place(crossed)}. Run further."
        )
    if (away := abs(grid.focus - ramp.z_B) / grid.caustic.rayleigh_length) > FAR_GREATER:
        yield (
            f"The focus is {away:.2g} Rayleigh lengths from the downramp, so the laser is much "
            "weaker there. Check the position of the focus."
        )


def _is_near_threshold(result: Simulation, grid: Grid, charges: Array, k: int) -> bool:
    """Tell whether bucket k has trapped so little that its charge depends strongly on the grid."""
    counts = result.bucket(k).electrons.count
    assert counts is not None
    effective_macroparticles = counts.sum() ** 2 / np.sum(counts**2)
    ion_charge = grid.setup.bucket_ions * result.pulse.scale.pc
    return bool(
        effective_macroparticles < _FEWEST_MACROPARTICLES
        or charges[k - 1] < _LEAST_OF_IONS * ion_charge
        or (k < len(charges) and charges[k - 1] < _LEAST_OF_NEXT_BUCKET * charges[k])
    )


def _about_the_bunch(result: Simulation, grid: Grid, ramps: list[Ramp]) -> Iterator[str]:
    """Name the parts of the electron bunch whose charge is uncertain."""
    charges = result._charges
    total = charges.sum()
    electrons = result.bunch.electrons
    assert electrons.count is not None and electrons.Z is not None
    advice = "Check the convergence" if result.convergence is None else "Raise refine"
    leading = leading_bucket(charges) or result.buckets
    for k in range(1, leading + 1):
        if charges[k - 1] > 0 and _is_near_threshold(result, grid, charges, k):
            yield (
                f"Injection into bucket {k} is near its threshold: its charge of "
                f"{number(charges[k - 1], 'pC', 2)} may be off by a factor of two, and will vary "
                f"as much from shot to shot. {advice}."
            )
    if charges[leading:].sum() > _NOTABLE_CHARGE * total:
        yield (
            f"The buckets behind bucket {leading} are far more sensitive to the grid: their "
            "charge and energy may be off by a third."
        )
    if charges[-1] > _NOTABLE_CHARGE * total:
        yield (
            f"Bucket {result.buckets}, the last one in the simulation window, holds "
            f"{charges[-1] / total:.0%} of the charge. The buckets behind it may hold more, which "
            "is not counted. Raise the option buckets to follow them."
        )
    on_ramp = on_ramps(electrons.Z, ramps, grid.setup.plateau.xi_H)
    elsewhere = electrons.count[~on_ramp & ~electrons._is_freed].sum() / electrons.count.sum()
    if elsewhere > _NOTABLE_CHARGE:
        yield (
            f"{elsewhere:.0%} of the charge was injected away from any steep downramp, by "
            "self-injection or on the exit ramp. The charge and the energy of that part may "
            f"both be off by a factor of two. {advice}."
        )
