"""The warnings of a designed jet: where it falls short of its goal, and how far to trust it."""

from collections.abc import Iterator

from ..._util.table import number
from ...density.doubts import layout_warnings
from .checks import Checks
from .goal import LEAST_PC
from .plan import furthest
from .result import BeamDesign, peak_in_words
from .stages import Search

# A warning is given if the peak's charge differs between two resolutions by more than this
# fraction.
_UNCONVERGED = 0.3


def doubts_about(design: BeamDesign, checks: Checks, obstacle: str | None) -> Iterator[str]:
    """Yield all the warnings of a design. An ``obstacle`` was foreseen by the scaling laws."""
    pulse, gas = design.pulse, design.profile
    if cause := _why_it_misses(design, checks.search, obstacle):
        yield cause
    if design.aim.is_for_width:
        yield from _about_the_peak(checks)
    yield from _caveats(design, checks.search)
    if design.simulation is not None:
        yield from design.simulation.warnings
    else:
        yield from (*pulse.warnings, *gas.warnings, *layout_warnings(pulse, gas))


def _why_it_misses(design: BeamDesign, search: Search, obstacle: str | None) -> str | None:
    """Return the cause and the nearest peak, or None if the peak is within the band."""
    goal, reading = design.aim, design.reading
    peak = peak_in_words(reading)
    out_of_reach = f"{goal.target_mev:g} MeV is out of reach"
    if not reading.peak_mev:
        return obstacle or (
            f"{out_of_reach}: nothing is trapped that leaves within the cone, in any jet "
            "tried. Focus more tightly, widen the cone, or allow a shorter downramp."
        )
    if obstacle:
        return (
            f"{obstacle} The nearest spectral peak in a few low-resolution runs is this "
            f"jet's, with {peak}. For a full design, ask for an energy near that."
        )
    if goal.miss(reading) <= goal.band:
        return None
    misses = [run.features.miss for run in search.tried if run.features.root_charge**2 >= LEAST_PC]
    nearest = f"The nearest spectral peak has {peak}."
    if design.is_complete and max(misses, default=0) < 0:
        return f"{out_of_reach}: {furthest(search.jets).cause} ends the acceleration. {nearest}"
    if design.is_complete and min(misses, default=0) > 0:
        cure = "A shorter gas or a weaker laser would give a lower energy."
        return f"{out_of_reach}: every bunch gains more before the gas ends. {nearest} {cure}"
    return f"The spectral peak, with {peak}, misses the band. More effort may centre it."


def _about_the_peak(checks: Checks) -> Iterator[str]:
    """Yield where the narrowest peak falls short."""
    goal, spectrum = checks.search.goal, checks.spectrum
    own, main = goal.peak_of(spectrum), spectrum.peak
    if main and main is not own:
        yield f"The spectrum's main peak is another one, of {main._in_a_line()}."
    charge = own.charge_pc if own else 0.0
    if charge < (goal.min_charge_pc or 0):
        yield (
            f"min_charge is not met: the spectral peak has {number(charge, 'pC', 2)}, not "
            f"{goal.min_charge_pc:g} pC. Lower it, or relax the limits on the jet."
        )


def _caveats(design: BeamDesign, search: Search) -> Iterator[str]:
    """Yield the warnings about how far the design's numbers can be trusted."""
    jets, error = search.jets, design.error
    if design.was_interrupted:
        yield "The search was interrupted. This is its best jet so far."
    elif not design.is_complete:
        yield "The time limit cut the search short. This is the best jet so far."
    if failures := sum(trial.has_failed for trial in search.runs.made):
        yield (
            f"{failures} of {design.runs} runs failed, because they were unstable or too large or "
            "their worker died. Each counts as a jet without a bunch, also in the tables."
        )
    if error is None:
        yield (
            "These numbers have not been checked at a higher resolution, and the best of many "
            "noisy runs tends to be too optimistic. Simulate the jet with a higher refine."
        )
    elif error.peak_charge_pc > max(_UNCONVERGED * design.reading.peak_charge_pc, LEAST_PC):
        yield (
            f"The charge of the peak differs by {number(error.peak_charge_pc, 'pC', 2)} "
            "between two resolutions. Simulate the jet with a higher refine."
        )
    if jets.pulse.focus is not None:
        yield "The design chooses the focus, and has replaced the one that was given."
    yield from jets.warnings
