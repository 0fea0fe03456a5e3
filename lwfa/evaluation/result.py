"""The result of `evaluate`: the breaking, the injection and the energy gain in one profile."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util.table import Row, Table, Tabular, number
from ..density import Profile
from ..errors import InputError, ValidityWarning
from ..plane.breaking import Breaking
from ..plane.injection import Trajectory, first_sheet
from ..plane.sheets import coordinates
from ..plane.uniform import Wake
from ..plane.validity import Validity
from ..pulse import Pulse
from ..regime import Verdict, judge
from ..units import ELECTRON_MEV, Array, positive
from .downramps import Downramp

# The table of downramps lists at most this many.
_LISTED = 20
# A downramp is a ripple if the density drops by less than this fraction, and no wave breaks on it.
_RIPPLE = 0.05
# Ripples are listed if there are at most this many, and otherwise only counted.
_FEW_RIPPLES = 3


def _summary_of(downramp: Downramp, pulse: Pulse) -> dict[str, Any]:
    scale = pulse.scale
    F = downramp.injection.F if downramp.injection else None
    return {
        "z_B_um": downramp.ramp.z_B * scale.um,
        "z_s_um": downramp.ramp.z_s * scale.um,
        "peak_cm3": downramp.ramp.nu_B * scale.cm3,
        "foot_cm3": downramp.ramp.nu * scale.cm3,
        "Z_b_um": downramp.breaking.Z * scale.um if downramp.breaking else None,
        "bucket": downramp.breaking.k if downramp.breaking else None,
        "trapped": downramp.trapped,
        "field_GV_per_m": _times(F, scale.gv_per_m),
        "steepening": downramp.steepening,
        "verdict": downramp.verdict,
    }


def _times(value: float | None, factor: float) -> float | None:
    return None if value is None else float(value * factor)


def _shortcut(part: str, name: str, doc: str) -> Any:
    """Return a property for ``downramp.part.name``, which is None if any of those is missing."""
    return property(lambda self: getattr(getattr(self.downramp, part, None), name, None), doc=doc)


@dataclass(frozen=True, eq=False)
class Evaluation(Tabular):
    """The plane model's result for a pulse in a profile, in model units.

    A quantity that does not exist, such as F when nothing is trapped, is None.

    Attributes
    ----------
    pulse, profile
        The laser and the gas.
    plateau
        The wake on the plateau behind the main downramp.
    downramps, downramp
        Every downramp, in order of z, and the main one. For a plane wave the main downramp is the
        one on which the wave breaks at the smallest ξ. For a pulse with a waist it is the first
        that is deep and steep. The exit ramp, a drop to a thinner second stage, ripples and
        artefacts are chosen only if there is no other. The properties ``Z_b``, ``xi_b``, ``k1``,
        ``xi_0``, ``delta_s``, ``xi_f``, ``F`` and ``trapped`` refer to the main downramp.
    upramp_breaking, edge_breaking
        The first breaking on the upramp before the main downramp, and the first at an abrupt
        start of the plasma.
    validity, warnings
        The limits of the plane model, and the reasons why this result may not hold.
    """

    pulse: Pulse
    profile: Profile
    plateau: Wake
    downramps: tuple[Downramp, ...]
    downramp: Downramp | None
    upramp_breaking: Breaking | None
    edge_breaking: Breaking | None
    validity: Validity
    warnings: tuple[str, ...] = ()

    Z_b = _shortcut("breaking", "Z", "The initial position of the sheet that breaks first.")
    xi_b = _shortcut("breaking", "xi", "The ξ of the first breaking.")
    k1 = _shortcut("breaking", "k", "The bucket of the first breaking.")
    xi_0 = _shortcut("injection", "xi_0", "The ξ at which the first sheet reaches the plateau.")
    delta_s = _shortcut("injection", "delta_s", "The first sheet's phase δs; the best is −1.")
    xi_f = _shortcut("injection", "xi_f", "The ξ that the first sheet tends to.")
    F = _shortcut("injection", "F", "The first sheet's gain of γ per λ.")

    @property
    def nu(self) -> float:
        """The plateau's density n̄/n_cr."""
        return float(self.plateau.nu)

    @property
    def F_max(self) -> float:
        """The peak field of the wake on the plateau, which is the largest possible F."""
        return float(self.plateau.F_max)

    @property
    def trapped(self) -> bool:
        """Whether the first breaking on the main downramp traps electrons."""
        return self.downramp is not None and self.downramp.trapped

    @cached_property
    def verdict(self) -> Verdict:
        """The validity check: the laser's regime, and which model holds up to where."""
        return judge(self.plateau, self.profile, self.validity)

    def trajectory(self, ct: float) -> Trajectory:
        """Return the worldline of the sheet Z_b.

        Warns with `ValidityWarning` if it goes past ``validity.z_limit``, or if the laser beam is
        too narrow for the plane model.

        Parameters
        ----------
        ct
            The time at which to stop, in λ, counted from when the pulse reaches the gas.

        Returns
        -------
        Trajectory
        """
        return self._path_with_warning(positive(ct, "ct"))

    def _path_with_warning(self, ct: float) -> Trajectory:
        path = self._path(ct)
        limit = self.validity.z_limit
        found = self.verdict.against_one_dimension()
        if limit is not None and np.interp(ct, path.ct, path.z) > limit:
            found += (
                f"The frozen pulse holds only to z = {number(limit, 'λ', 3)}; the energy beyond "
                "it is an extrapolation. lwfa.simulate lets the pulse evolve.",
            )
        if found:
            warnings.warn(" ".join(found), ValidityWarning, stacklevel=3)
        return replace(path, warnings=found)

    def u_z(self, ct: ArrayLike) -> Array:
        """Return the momentum of the sheet Z_b.

        Parameters
        ----------
        ct
            Times, in λ, counted from when the pulse reaches the gas.

        Returns
        -------
        numpy.ndarray
            In mc; NaN once it has left the wake.
        """
        times = coordinates(ct, "ct").reshape(np.shape(ct))
        path = self._path_with_warning(max(times.max(), 1e-9))
        return np.interp(times, path.ct, path.u_z, left=0.0, right=np.nan)

    @cached_property
    def energy_at_limit(self) -> float | None:
        """γ − 1 of the first sheet at ``validity.z_limit``; None unless it is trapped by then."""
        limit = self.validity.z_limit
        if not self.trapped or limit is None or limit <= self.Z_b:
            return None
        path = self._path(limit - self.profile.start + self.xi_f + self.plateau.xi_H)
        return path.energy_at(limit) if path.z.max() >= limit else None

    def _path(self, ct: float) -> Trajectory:
        if self.downramp is None or self.downramp.breaking is None:
            raise InputError("The wave does not break on a downramp, so no sheet is injected.")
        return first_sheet(self.plateau, self.profile, self.downramp.breaking, ct)

    def summary(self) -> dict[str, Any]:
        """Return ``model`` (model units), ``lab`` (units in the keys) and ``warnings``."""
        scale = self.pulse.scale
        limits = self.validity
        main = self.downramp
        names = "nu", "Z_b", "xi_b", "k1", "xi_0", "delta_s", "xi_f", "F", "F_max", "trapped"
        shape = {n: getattr(main.ramp, n) if main else None for n in ("nu_B", "z_B", "z_s")}
        lengths = "z_M", "z_dp", "z_limit", "smallest_waist", "rayleigh_length"
        model = {name: getattr(self, name) for name in names} | shape
        model |= {name: getattr(limits, name) for name in lengths}
        model |= {
            "h": self.plateau.h,
            "xi_H": self.plateau.xi_H,
            "xi_upramp": self.upramp_breaking.xi if self.upramp_breaking else None,
            "xi_edge": self.edge_breaking.xi if self.edge_breaking else None,
            "xi_later": main.later.breaking.xi if main and main.later else None,
        }
        lab = {
            "verdict": self.verdict.summary(),
            "pulse": self.pulse.summary(),
            "profile_notes": list(self.profile.notes),
            "plateau_cm3": self.nu * scale.cm3,
            "peak_cm3": _times(model["nu_B"], scale.cm3),
            **{
                f"{n}_um": _times(model[n], scale.um)
                for n in ("z_B", "z_s", "Z_b", "xi_H", *lengths)
            },
            "field_GV_per_m": _times(self.F, scale.gv_per_m),
            "peak_field_GV_per_m": self.F_max * scale.gv_per_m,
            "energy_at_limit_MeV": _times(self.energy_at_limit, ELECTRON_MEV),
            "downramps": [_summary_of(downramp, self.pulse) for downramp in self.downramps],
        }
        return {"model": model, "lab": lab, "warnings": list(self.warnings)}

    def downramp_table(self) -> Table:
        """List the downramps with what each does, in lab units; of very many, the steepest."""
        scale = self.pulse.scale
        limit = self.validity.z_limit
        listed = sorted(self.downramps, key=lambda d: (d is not self.downramp, -d.ramp.steepness))
        shallow = [d for d in listed[1:] if d.ramp.nu > (1 - _RIPPLE) * d.ramp.nu_B]
        idle = [d for d in shallow if d.breaking is None]
        ripples = idle if len(idle) > _FEW_RIPPLES else []  # Smoothing turns noise into ripples.
        listed = [d for d in listed if d not in ripples]
        rows = [
            (
                f"{d.ramp.z_B * scale.um:.1f} to {d.ramp.z_s * scale.um:.1f}",
                f"{d.ramp.nu_B * scale.cm3:.3g} to {d.ramp.nu * scale.cm3:.3g}",
                "no" if limit is not None and d.ramp.z_s > limit else "yes",
                d.verdict,
            )
            for d in sorted(listed[:_LISTED], key=lambda d: d.ramp.z_B)
        ]
        some = (
            f"The {_LISTED} steepest of {len(listed)} downramps"
            if listed[_LISTED:]
            else "Downramps"
        )
        if ripples:
            some += f", besides {len(ripples)} ripples of under 5 % that do not break the wave"
        return Table(rows, ("z (µm)", "n (cm⁻³)", "pulse unchanged", "what it does"), some)

    def _title(self) -> str:
        return f"Pulse: {self.pulse.describe()}"

    def _rows(self) -> Iterable[Row]:
        scale = self.pulse.scale
        main = self.downramp
        limits = self.validity

        def length(value: float | None, digits: int = 3) -> tuple[str, str]:
            return number(_times(value, scale.um), "µm", digits), number(value, "λ", digits)

        def position(value: float | None) -> tuple[str, str]:
            return length(value, 3 if abs(value or 0) < 100 else 4 if abs(value or 0) < 1e4 else 5)

        yield "plateau n̄", number(self.nu * scale.cm3, "cm⁻³", 3), f"n_cr/{number(1 / self.nu)}"
        if main:
            ramp = main.ramp
            yield (
                "peak n_B",
                number(ramp.nu_B * scale.cm3, "cm⁻³", 3),
                number(ramp.nu_B / self.nu, "n̄", 3),
            )
            yield "downramp starts at z_B", *position(ramp.z_B)
            yield "downramp length", *length(ramp.z_s - ramp.z_B)
        if self.Z_b is not None:
            yield "first breaking: sheet Z_b", *position(self.Z_b)
            yield "first breaking: ξ_b", *length(self.xi_b)
            yield "bucket k₁", "", str(self.k1)
            yield "phase δs (best: −1)", "", number(self.delta_s, digits=3)
        yield "trapped", "yes" if self.trapped else "no"
        if self.trapped:
            yield "accelerating field F", number(self.F * scale.gv_per_m, "GV/m"), number(self.F)
        yield "peak field F_max", number(self.F_max * scale.gv_per_m, "GV/m"), number(self.F_max)
        if limits.z_limit is not None:
            yield "pulse unchanged up to z", *position(limits.z_limit)
        if (energy := self.energy_at_limit) is not None:
            yield (
                "electron energy there",
                number(energy * ELECTRON_MEV, "MeV", 3),
                number(energy, "mc²", 3),
            )
