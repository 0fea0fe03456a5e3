"""The constants of the namelist for Smilei's envelope model, in r and z with one mode."""

import math

from ...errors import InputError
from ...kinetic import BeamSimulation, simulate
from ...kinetic.setup import Setup
from ...regime import bubble_radius, self_focused_a
from ...units import K
from .cost import Cost, Rates
from .script import (
    PLASMA_FRACTION,
    Constants,
    Script,
    beam_constants,
    grid_radius,
    ramp_constants,
    run_constants,
)

# A cell is at most this long, in λ. The envelope of a pulse that has been red-shifted by a third
# turns its phase once in 3 λ, and the explicit solver needs some twenty cells for that.
_LONGEST_CELL = 1 / 8
# The shortest plasma wavelength has at least this many cells, since the current filter spreads the
# density spike that injects over several of them.
_CELLS_PER_PLASMA_WAVELENGTH = 100
# A cell is at most this wide, in skin depths of the plateau, to resolve the sheath of the bubble.
_WIDEST_CELL = 0.1
# The waist has at least this many cells, so that a beam which focuses itself to a third has ten.
_CELLS_PER_WAIST = 32
# This is c dt/dz. The error of the speed of light along z, which makes a bunch radiate, falls as
# 1 − (c dt/dz)². At 0.95 the envelope becomes unstable in the absorbing layer.
_COURANT = 0.9
# A cell is at least this many times as wide as it is long, so that such a time step is stable.
_LEAST_CELL_ASPECT = 3.6
# The sheath, which feeds the bunch, starts within this many bubble radii of the axis.
_CORE_IN_BUBBLE_RADII = 1.5
# The rz run that sizes the window has this resolution, at which it takes about a hundredth of
# Smilei's time.
_PILOT_REFINE = 0.7
# The main downramp has this many times more macroparticles along r than the rest of the core.
# With as many along z instead, the peak of the stored 0.3 J jet is 17 % wide instead of 6 %.
_RAMP_REFINEMENT = 4
# These were measured for Smilei 5.1. It writes only a few of its macroparticles.
_RATES = Rates(seconds=(0, 4.3e-7, 7.7e-7), memory=(1e8, 500, 130), disk=(4e4, 28, 1))


def describe_for_smilei(script: Script) -> Cost:
    """Add the constants and the tables of Smilei's namelist, and return the cost of its run."""
    setup = script.setup
    script.is_one_file = True  # A namelist is not told where its own file is.
    # The pulse, and its wake with it, slips back by ν/2 to 3ν/2 for each unit of distance.
    slip = float(setup.profile.column(setup.profile.start + setup.ct))
    buckets = "BUCKETS", setup.buckets, "the buckets that lwfa reads; raise it along with WINDOW"
    script.add([*run_constants(setup, setup.window + slip), buckets], _grid_constants(setup))
    script.add(beam_constants(setup), ramp_constants(setup, _RAMP_REFINEMENT))
    script.add_pulse()
    script.add_spot()
    script.add_density()
    script.add_ions("smilei")
    if script.parts["ions"] and 0 < setup.pulse.ellipticity < 1:
        script.warnings.append(
            "Smilei runs this elliptical polarisation as a linear one of the same intensity, whose "
            "stronger peak field frees more of the inner electrons."
        )
    values = script.values
    dz, dr = values["CELL_LENGTH"], values["CELL_WIDTH"]
    core = math.prod(values["PARTICLES_PER_CELL"]) * values["CORE_RADIUS"] / dr
    outer = (values["PLASMA_RADIUS"] - values["CORE_RADIUS"]) / dr
    outer += core * len(setup.profile._inner_shells(setup.pulse))  # These are the ions.
    across = values["RADIUS"] / dr, outer + core, outer + core * values["RAMP_REFINEMENT"]
    return Cost.of(script, _RATES, dz, values["COURANT"] * dz, across)


def bucket_of_peak(setup: Setup) -> int:
    """Return the bucket that holds most of the spectral peak in a coarse rz run.

    If that run has no peak, or cannot be made, return the last bucket of the setup.
    """
    inputs = setup.pulse, setup.profile
    try:
        run = simulate(*inputs, until=f"{setup.ct} lambda", model="rz", refine=_PILOT_REFINE)
    except InputError:
        return setup.buckets
    assert isinstance(run, BeamSimulation)
    if (peak := run.spectrometer().peak) is None or peak.bunch is None:
        return setup.buckets
    return int(run._by_bucket(peak.bunch).argmax()) + 1


def _grid_constants(setup: Setup) -> Constants:
    pulse, nu = setup.pulse, setup.plateau.nu
    metres = pulse.wavelength
    waist = pulse.caustic.waist
    dr = min(waist / _CELLS_PER_WAIST, _WIDEST_CELL / math.sqrt(K * nu))
    plasma_wavelength = setup.nu_max**-0.5
    dz = min(
        _LONGEST_CELL, plasma_wavelength / _CELLS_PER_PLASMA_WAVELENGTH, dr / _LEAST_CELL_ASPECT
    )
    # The boundary absorbs the light that a guided beam sheds, so the grid need not hold it.
    radius = grid_radius(setup, widest_guided=1)
    bubble = bubble_radius(self_focused_a(pulse, nu, pulse.a0), nu)
    core = min(math.ceil(max(waist, _CORE_IN_BUBBLE_RADII * bubble)), PLASMA_FRACTION * radius)
    yield "CELL_LENGTH", float(f"{dz * metres:.3g}"), "halve both sizes to check the convergence"
    yield "CELL_WIDTH", float(f"{dr * metres:.3g}"), ""
    yield "COURANT", _COURANT, "c dt over CELL_LENGTH, unless the cells are too narrow for that"
    yield "RADIUS", radius * metres, "an absorbing layer lies beyond it"
    yield "PLASMA_RADIUS", PLASMA_FRACTION * radius * metres, ""
    yield "CORE_RADIUS", core * metres, "further out, a cell has only one macroparticle"
    yield "PARTICLES_PER_CELL", (2, 1, 1), "within that radius, along r, theta and z"
    yield "FILTER_PASSES", 6, "along z; with fewer, numerical Cherenkov radiation heats the bunch"
    yield "PATCHES", (4, 16), "powers of 2 along r and z; each thread needs a patch, or better 4"
    yield "UZ_WRITTEN", 2.0, "only the electrons with a higher momentum p_z/mc are written"
