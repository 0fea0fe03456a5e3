"""Designing for the narrowest spectrum, with the envelope model, and confirming it with pic."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import units
from ..._util.table import Row, Table, number
from ...errors import InputError
from ...evaluation import evaluate
from ...kinetic import Simulation
from ...pulse import Pulse
from ...units import Array, Quantity
from ..result import Design
from ..search import checked_effort, checked_seed
from ..steps.limits import Limits
from ..steps.plateau import choose_plateau
from .family import Family
from .stages import CHARGES, MOMENTA, STRAGGLING, Demands, Finalist, SpreadSearch

_CLOSE = 1.1  # a demand binds if the bunch exceeds it by less than this factor


@dataclass(frozen=True, eq=False, kw_only=True)
class SpreadDesign(Design):
    """A profile for a narrow bunch. ``pulse``, ``profile`` and ``evaluation`` are a design's.

    Attributes
    ----------
    simulation, confirmation
        The envelope model on that profile at twice its default resolution, which gives every
        figure of the bunch, and the pic model at its default.
    min_charge, min_uz
        The demands, in n̄λ and mc.
    met, binding
        Whether both are met, and those of their names that are missed or only just met.
    trials, checked
        Rows of charge, mean u_z and relative spread: of every bunch in the search's coarse runs,
        which flatter the spread, and of the most promising at twice the default resolution.
    whole
        The envelope model with all buckets. Far behind the bunch it also has slower electrons
        from the edge of the gas, which no downramp injects.
    """

    simulation: Simulation
    confirmation: Simulation
    min_charge: float
    min_uz: float
    trials: Array = field(repr=False)
    checked: Array = field(repr=False)
    whole: Simulation | None = field(default=None, repr=False)

    @property
    def _shares(self) -> dict[str, float]:
        bunch = self.simulation.bunch
        return {
            "min_charge": bunch.charge / self.min_charge,
            "min_uz": (bunch.uz_mean or 0.0) / self.min_uz,
        }

    @property
    def met(self) -> bool:
        """Whether the bunch has the charge and the mean momentum demanded."""
        return min(self._shares.values()) >= 1

    @property
    def binding(self) -> tuple[str, ...]:
        """The demands that are missed or, if none is, those met with less than 10 % to spare."""
        return tuple(k for k, share in self._shares.items() if share < (_CLOSE if self.met else 1))

    def least_spread(self, charge: float, uz_mean: float) -> float | None:
        """Return the least spread among ``checked`` with at least this charge and mean u_z.

        Parameters
        ----------
        charge, uz_mean
            In n̄λ and in mc.

        Returns
        -------
        float or None
            The rms of u_z over its mean; None if no such bunch was checked.
        """
        enough = (self.checked[:, 0] >= charge) & (self.checked[:, 1] >= uz_mean)
        return float(self.checked[enough, 2].min()) if enough.any() else None

    def trade_off(self) -> Table:
        """Tabulate `least_spread` under other demands. A search aimed at them may do better."""
        momenta = self.min_uz * np.sort(MOMENTA)
        rows = [
            (
                f"charge ≥ {charge:.2g}",
                *(_percent(self.least_spread(charge, u)) for u in momenta),
            )
            for charge in self.min_charge * np.sort(CHARGES)
        ]
        header = ("", *(f"u_z ≥ {u:.0f}" for u in momenta))
        return Table(rows, header, "The least spread found on the way, not confirmed by pic")

    def summary(self) -> dict[str, Any]:
        """Return the keys of the evaluation and of the simulation, and the demands."""
        plane = super().summary()
        run = self.simulation.summary()
        own = {
            "spread_pic": self.confirmation.bunch.spread,
            "spread_with_edge": self.whole and self.whole.bunch.spread,
            "min_charge": self.min_charge,
            "min_uz": self.min_uz,
            "met": self.met,
            "binding": list(self.binding),
        }
        return plane | {
            "model": run["model"] | plane["model"] | own,
            "lab": run["lab"] | plane["lab"],
        }

    def _title(self) -> str:
        return f"Design for a narrow spectrum, for the pulse: {self.pulse.describe()}"

    def _rows(self) -> Iterable[Row]:
        scale = self.pulse.scale
        ct = self.simulation.ct
        knots = slice(-4, None)
        names = "peak", "first knee", "second knee", "plateau"
        for name, z, nu in zip(names, self.profile.z[knots], self.profile.nu[knots], strict=True):
            density = number(nu * scale.cm3, "cm⁻³")
            place = number(z * scale.um, "µm")
            yield name, f"{density} at {place}", number(nu / self.profile.nu[-1], "× plateau")
        yield "the bunch at ct", number(ct * scale.um, "µm"), number(ct, "λ")
        yield from self.simulation.bunch._rows()
        yield "rms spread in pic", "", _percent(self.confirmation.bunch.spread)
        if self.whole is not None:
            yield "with the gas edge's electrons", "", _percent(self.whole.bunch.spread)
        demands = f"{number(self.min_charge, 'n̄λ')}, u_z {number(self.min_uz)}"
        yield "demands", "met" if self.met else "not met", demands
        yield "binding", " and ".join(self.binding) or "neither"


def _percent(share: float | None) -> str:
    return number(None if share is None else 100 * share, "%", 2)


def design_for_spread(
    pulse: Pulse,
    *,
    until: Quantity = None,
    min_charge: float | None = None,
    min_uz: float | None = None,
    plateau: Quantity = None,
    max_peak: Quantity = None,
    max_slope: Quantity = None,
    seed: int = 0,
    effort: float = 1,
    progress: bool = True,
) -> SpreadDesign:
    """Design the profile whose bunch has the least rms energy spread at a given distance.

    The bunch is every electron with u_z > 5 in the first eight buckets, and in any further one
    that the downramp fills. The search frees the plateau, the peak, the upramp and three straight
    pieces of downramp, and uses all cores.

    Parameters
    ----------
    pulse
        The laser.
    until, min_charge, min_uz
        The ct at which the bunch is judged, its least charge in n̄λ of the design's own plateau,
        and its least mean u_z. For the paper's pulse they default to 400 λ, 0.5 and 45; for
        another they scale with the period, the displacement and the field of its wake.
    plateau
        Fixes the plateau. By default it is free, from 0.6 to 1.6 times that of `lwfa.design`.
    max_peak, max_slope
        The highest density, with a unit or as a bare multiple of the plateau (by default 4), and
        the steepest gradient on either ramp, like ``"5e17 cm^-3/um"``.
    seed
        The same seed gives the same design, on any number of cores.
    effort
        Scales the number of profiles tried. At 1, the call takes about three minutes on two cores.
    progress
        Whether to show a bar on stderr, with the least spread so far.

    Returns
    -------
    SpreadDesign
        A design whose ``simulation.bunch`` has the ``spread``, and ``met`` tells whether the
        demands are.
    """
    if not isinstance(pulse, Pulse):
        raise InputError('Give a Pulse, like lwfa.Pulse.gaussian(a0=2, intensity_fwhm="28 fs").')
    seed = checked_seed(seed)
    effort = checked_effort(effort)
    wake = choose_plateau(pulse, plateau)
    limits = Limits.read(wake, max_peak, max_slope)
    demands = Demands.read(wake, until, min_charge, min_uz)
    family = Family(wake, limits, plateau is None, units.is_bare(max_peak), demands.ct)
    search = SpreadSearch(family, demands, effort, seed)
    finalist, whole, trials, checked = search.run(progress)

    evaluation = evaluate(pulse, family(finalist.point))
    limited = (max_peak, max_slope) != (None, None)
    shortfalls = _shortfalls(finalist, demands, trials, limited)
    return SpreadDesign(
        evaluation,
        # The runs supersede the plane model's doubts.
        (*shortfalls, *_stragglers(finalist, whole), *finalist.envelope.warnings),
        goal="spread",
        simulation=finalist.envelope,
        confirmation=finalist.pic,
        min_charge=demands.charge,
        min_uz=demands.u_z,
        trials=trials,
        checked=checked,
        whole=whole,
    )


def _shortfalls(
    finalist: Finalist, demands: Demands, trials: Array, limited: bool
) -> Iterator[str]:
    """Say which demand cannot be met and what can, and whether pic disagrees."""
    relax = ", or relax max_peak and max_slope" if limited else ""
    bunch = finalist.envelope.bunch
    pic = finalist.pic.bunch
    charge, uz_mean, _ = trials.T
    if bunch.uz_mean is None:
        yield f"No profile tried traps electrons, so both demands fail. Raise a0{relax}."
        return
    if bunch.charge < demands.charge:
        fast = uz_mean >= min(demands.u_z, bunch.uz_mean)
        yield (
            f"min_charge binds: the bunch has {bunch.charge:.3g} n̄λ, not {demands.charge:g}, and "
            f"the most seen at such an energy was {charge[fast].max(initial=bunch.charge):.2g}. "
            f"Lower min_charge{relax}."
        )
    if bunch.uz_mean < demands.u_z:
        most = uz_mean[charge >= min(demands.charge, bunch.charge)].max(initial=bunch.uz_mean)
        yield (
            f"min_uz binds: the bunch has a mean u_z of {bunch.uz_mean:.3g}, not {demands.u_z:g}, "
            f"and the most seen with such a charge was {most:.3g}. "
            f"Lower min_uz, or lengthen until{relax}."
        )
    if not finalist.confirmed:
        yield (
            f"The pic model does not confirm the spread: it finds {_percent(pic.spread)}, not "
            f"{_percent(bunch.spread)}. Trust the larger, or try another seed or more effort."
        )


def _stragglers(finalist: Finalist, whole: Simulation) -> Iterator[str]:
    """Say what the buckets behind the bunch add."""
    counted = finalist.envelope.buckets
    behind = float(whole._charges[counted:].sum())
    if behind > STRAGGLING * whole.bunch.charge:
        yield (
            f"Behind bucket {counted}, the edge of the gas adds {behind:.2g} n̄λ of slower "
            f"electrons. With them the spread is {_percent(whole.bunch.spread)}. A longer until "
            "allows a longer upramp, which sheds them."
        )
