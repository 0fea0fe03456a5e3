"""Running a kinetic model: its cost, its progress, and the limits of its answer."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from .. import units
from .._table import number
from ..density import Profile
from ..errors import InputError
from ..plane.ramps import plateau_density
from ..plane.validity import MUCH, validity
from ..pulse import Pulse
from ..units import Quantity
from .multistream import MultiStream
from .pic import ParticleInCell
from .result import BUCKETS, History, Simulation
from .setup import Setup

Solver = MultiStream | ParticleInCell

MODELS = ("frozen", "envelope", "pic")
ENVELOPE_DEPLETION = 0.1  # the share of its energy lost, up to which the envelope agrees with pic
_STRONG_WAKE = 0.5  # the h − 1 above which later bursts of injection converge slowly
_TOLERANCES = {"uz_max": 0.015, "charge": 0.05}
_LONG_SECONDS, _CHUNK_SECONDS = 4.0, 0.2
_MOST_BYTES, _BYTES_EACH = 4e9, 300  # for each electron and each node
_MOST_RECORDS = 1000


def simulate(
    pulse: Pulse,
    profile: Profile,
    *,
    until: Quantity,
    model: str = "envelope",
    refine: float = 1,
    check_convergence: bool = False,
    progress: bool | None = None,
    time_limit: Quantity = "1 hour",
) -> Simulation:
    """Follow every electron through the first three buckets of the wake, and return the bunch.

    All three models are one-dimensional, with a cold plasma and fixed ions.

    Parameters
    ----------
    until
        ct, counted from when the front of the pulse is at the start of the profile: a length
        (``"320 um"``, ``"400 lambda"``) or a time.
    model
        ``"frozen"``: sheets that cross and load the wake, under a pulse that never changes.
        ``"envelope"``: the same sheets, under a pulse that slows, steepens and depletes.
        ``"pic"``: an electromagnetic particle-in-cell code, which resolves the carrier.
    refine
        Divides every step and spacing. The cost grows as its square.
    check_convergence
        Run again at twice the resolution, and report in ``convergence`` how far the answer moves.
    progress
        Whether to show a bar on stderr. By default, only for a run of more than a few seconds.
    time_limit
        A run that is estimated to take longer is refused.

    Examples
    --------
    >>> from lwfa import paper
    >>> run = simulate(paper.pulse(), paper.profile(3), until="400 lambda")
    >>> round(run.uz_max), round(run.bucket(2).charge, 1)
    (85, 1.0)
    """
    if model not in MODELS:
        raise InputError(f"model must be frozen, envelope or pic, not {model!r}.")
    profile = profile.for_pulse(pulse)
    ct, refine = units.duration(until, "until", pulse.scale), units.positive(refine, "refine")
    if not 1 <= ct <= 1e15:
        raise InputError(f"until = {until} is {ct:.3g} wavelengths. Check its unit (320um).")
    if not 0.25 <= refine <= 1000:
        raise InputError(f"refine must lie between 0.25 and 1000, not {refine:g}.")
    setup = Setup.of(pulse, profile, plateau_density(pulse, profile, ct), ct, refine)
    levels = (refine, 2 * refine) if check_convergence else (refine,)
    solvers = [make_solver(replace(setup, refine=level), model) for level in levels]
    seconds = _affordable(solvers, model, units.to_si(time_limit, "time_limit", "duration"))
    with tqdm(
        total=seconds,
        desc=model,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        disable=not (seconds > _LONG_SECONDS if progress is None else progress),
        leave=False,
    ) as bar:
        result, *finer = (run(solver, model, bar) for solver in solvers)
    if finer:
        result = replace(result, convergence=_changes(result, finer[0]))
    return replace(result, warnings=(*pulse.warnings, *profile.warnings, *_limits(result, setup)))


def make_solver(setup: Setup, model: str) -> Solver:
    """Choose a model's steps. Nothing large is allocated until it starts."""
    return (
        ParticleInCell(setup) if model == "pic" else MultiStream(setup, evolve=model == "envelope")
    )


def estimated_seconds(solver: Solver) -> float:
    """Estimate a run's time on one core from the updates of electrons and nodes that it needs."""
    setup = solver.setup
    end = setup.profile.start + setup.ct
    extra = solver.loading.extra(setup.profile.start, end)
    electrons = solver.loading.count(end) + (solver.substeps - 1) * extra
    steps_each = min(setup.window, setup.ct) / solver.dt
    return solver.seconds_per_update * (electrons * steps_each + solver.nodes * solver.steps)


def _affordable(solvers: list[Solver], model: str, limit: float) -> float:
    """Return the estimated seconds, or refuse."""
    seconds, finest = sum(map(estimated_seconds, solvers)), solvers[-1]
    memory = _BYTES_EACH * (finest.nodes + finest.loading.most_within(finest.setup.window))
    if seconds > limit or memory > _MOST_BYTES:
        cures = ["shorten until"] if memory <= _MOST_BYTES else ["check the densities and duration"]
        cures += ["lower refine"] * (solvers[0].setup.refine > 1)
        cures += ["use the envelope model"] * (model == "pic")
        cures += ["raise time_limit"] * (memory <= _MOST_BYTES)
        raise InputError(
            f"This {model} run is too large: an estimated {_in_words(seconds)} on one core and "
            f"{number(memory / 1e6, 'MB', 2)}, against limits of {_in_words(limit)} and "
            f"{_MOST_BYTES / 1e6:g} MB. {', or '.join(cures).capitalize()}."
        )
    return seconds


def _in_words(seconds: float) -> str:
    sizes = {"years": 3.156e7, "days": 86400, "hours": 3600, "minutes": 60}
    unit = next((unit for unit, size in sizes.items() if seconds >= 2 * size), "seconds")
    return number(seconds / sizes.get(unit, 1), unit, 2)


def run(solver: Solver, model: str, bar: tqdm | None = None) -> Simulation:
    """Take a solver to its end in short pieces, between which Ctrl-C is heard."""
    setup, seconds_per_step = solver.setup, estimated_seconds(solver) / solver.steps
    longest = min(setup.window / 10, setup.ct / 40) / solver.dt
    piece = math.ceil(min(longest, _CHUNK_SECONDS / seconds_per_step))
    stride = piece * math.ceil(solver.steps / piece / _MOST_RECORDS)
    solver.start()
    records, least = [(0.0, 0.0, solver.pulse_energy())], 1.0
    while solver.step < solver.steps:
        steps = min(piece, solver.steps - solver.step)
        solver.advance(steps)
        if solver.step % stride == 0 or solver.step == solver.steps:
            uz_max = solver.electrons().u_z.max(initial=0.0)
            records.append((solver.step * solver.dt, uz_max, solver.pulse_energy()))
            if not np.isfinite(records[-1]).all():
                raise InputError(f"The {model} model went unstable on this input. Raise refine.")
            least = min(least, records[-1][2] / records[0][2])
            # A spent pulse is too red for an envelope, which then gains energy from nowhere.
            if model == "envelope" and least < 0.5 and records[-1][2] > 1.1 * least * records[0][2]:
                break
        if bar is not None:
            bar.update(min(steps * seconds_per_step, bar.total - bar.n))
    ct, uz_max, energy = np.array(records).T
    xi, E_z, n_e, a = solver.fields()
    return Simulation(
        model=model,
        pulse=setup.pulse,
        profile=setup.profile,
        nu=setup.plateau.nu,
        ct=setup.ct if solver.step == solver.steps else float(ct[-1]),
        xi=xi,
        E_z=E_z,
        n_e=n_e,
        a=a,
        electrons=solver.electrons(),
        history=History(ct, uz_max, energy / energy[0]),
    )


def _changes(result: Simulation, finer: Simulation) -> dict[str, float | None]:
    """Return each change relative to the larger of its two values; a missing bunch counts as 0."""
    before, after = result.summary()["model"], finer.summary()["model"]
    changes: dict[str, float | None] = {}
    for name in ("uz_max", "charge", "uz_mean", "uz_rms"):
        old, new = before[name] or 0.0, after[name] or 0.0
        changes[name] = (new - old) / max(old, new) if old or new else None
    return changes


def _limits(result: Simulation, setup: Setup) -> Iterator[str]:
    """Say where the run has left the range of its model."""
    pulse, profile, history = setup.pulse, setup.profile, result.history
    assert history is not None

    def place(ct: float) -> str:
        return f"ct = {number(ct * pulse.scale.um, 'µm', 2)} ({number(ct, 'λ', 2)})"

    if result.ct < setup.ct:
        yield (
            f"The run stopped early, at {place(result.ct)}: the pulse is spent, and the envelope "
            "model breaks down. Only the pic model goes further."
        )
    if profile.nu[0] > 0.1 * setup.nu_max and result.uz_max is not None:
        Z = result.bunch.electrons.Z
        if Z is not None and (Z < profile.start + setup.plateau.xi_H).any():
            yield (
                "Some of the bunch was injected where the plasma starts abruptly. A real, gradual "
                "edge may not do that: extend the profile down to zero."
            )
    if result.model == "frozen" or pulse.waist:
        limits = validity(setup.plateau, profile, None, result.bunch.xi_mean)
        yield from limits.warnings
        ends = [z - profile.start for z in (limits.z_M, limits.z_dp) if z is not None]
        if result.model == "frozen" and ends and setup.ct > min(ends):
            yield (
                f"The frozen pulse holds only to {place(min(ends))}: by then the real one has "
                "changed. Use the envelope model."
            )
        if pulse.waist and setup.ct > (diffracted := limits.rayleigh_length / MUCH):
            yield (
                f"Unless it is guided, the beam diffracts from {place(diffracted)}, a third of its "
                "Rayleigh length, and no one-dimensional model sees that."
            )
    depleted = history.pulse_energy < 1 - ENVELOPE_DEPLETION
    if result.model == "envelope" and depleted.any():
        yield (
            f"The envelope model agrees with pic only to {place(history.ct[depleted][0])}, where "
            f"the pulse has lost {ENVELOPE_DEPLETION:.0%} of its energy. Use the pic model."
        )
    if result.model != "pic" and (setup.nu_max > 0.03 or pulse.peak_width < 4):
        yield (
            "The sheet models need a plasma below 0.03 of the critical density, and a pulse of at "
            "least four cycles. Use the pic model."
        )
    in_view = int((result.bucket_ends < result.xi[-1]).sum())
    if in_view < BUCKETS and setup.ct > 2 * setup.window and result.uz_max is not None:
        yield (
            f"Only {in_view} of the wake's crests are in view at the end, as the gas has thinned "
            "or the bunch has flattened it. The bunch counts every fast electron in the window."
        )
    if result.convergence is not None:
        for name, tolerance in _TOLERANCES.items():
            if abs(change := result.convergence[name] or 0) > tolerance:
                yield f"Not converged: {name} moves by {change:+.0%} when refined. Raise refine."
    elif setup.plateau.gain > _STRONG_WAKE and result.bucket(BUCKETS).charge > 0:
        yield (
            "So strong a wake injects in several bursts, and the later ones converge slowly and "
            "depend on the carrier's phase. Check the convergence, and compare envelope with pic, "
            "before you rely on the charge."
        )
