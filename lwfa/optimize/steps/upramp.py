"""Step 4: the shortest upramp that breaks later than the downramp."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..._util.bisect import boundary_in_ratio
from ..._util.table import Row, Tabular, number
from ...density import Profile
from ...errors import InputError
from ...plane.breaking import Breaking, horizon, search
from ...plane.direct import first_downramp_sheet, upramp_sheets
from ...plane.sheets import gas_table
from ...plane.uniform import Wake
from ...units import Quantity, positive
from .limits import Limits
from .trial import TRIAL_UPRAMP, linear_ramp, try_ramp

# The upramp must break at least this many periods after the downramp. The first sheet is trapped
# well within that time.
_MARGIN = 0.25
# This is the tolerance of the integrator for the sheets on the upramp.
_TOLERANCE = 1e-6
# The upramp is lengthened by this factor at a time until it breaks late enough.
_STEP = 1.5
# The shortest such length is then bisected to within this ratio.
_PRECISION = 1.02
# The upramp is not lengthened beyond about this many plasma periods.
_LONGEST = 1000


@dataclass(frozen=True, eq=False)
class Upramp(Tabular):
    """The upramp of step 4.

    Attributes
    ----------
    z_B
        Its length, in λ.
    profile
        The whole profile, which starts with this upramp.
    upramp_breaking, downramp_breaking
        The first breaking on each ramp, or None.
    warnings
        The warnings about this result's validity.
    """

    z_B: float
    profile: Profile
    upramp_breaking: Breaking | None
    downramp_breaking: Breaking | None
    warnings: tuple[str, ...] = ()

    def _title(self) -> str:
        return "Shortest upramp"

    def _rows(self) -> Iterable[Row]:
        yield "length z_B", number(self.z_B, "λ", 2)
        for label, breaking in (("down", self.downramp_breaking), ("up", self.upramp_breaking)):
            yield f"{label}ramp breaks at ξ", number(breaking.xi if breaking else None, "λ", 3)


def shortest_upramp(
    plateau: Wake, nu_B: float, length: float, *, max_slope: Quantity = None
) -> Upramp:
    """Step 4: find the shortest upramp that breaks a quarter period after the downramp, or later.

    Nothing that happens at a greater ξ can reach the injected electrons. The upramp starts like
    z², as in `Profile.from_knots`, and is at least one plasma period long.

    Parameters
    ----------
    plateau
        The result of step 2.
    nu_B, length
        The peak and the length of the linear downramp, in model units.
    max_slope
        The steepest gradient allowed, like ``"5e17 cm^-3/um"``.

    Returns
    -------
    Upramp
        The result of the paper's section 4.4.
    """
    nu_B = positive(nu_B, "nu_B")
    length = positive(length, "length")
    if not plateau.nu < nu_B < 1:
        raise InputError("nu_B = n_B/n_cr must lie above the plateau and below 1.")

    def first_breaking(z_B: float, before: float) -> Breaking | None:
        profile = linear_ramp(plateau, nu_B, length, z_B)
        Z = upramp_sheets(
            plateau, profile, 0.0, first_downramp_sheet(plateau, profile, z_B, z_B + length)
        )
        return search(plateau, gas_table(profile), Z, before, tolerance=_TOLERANCE)

    def on_downramp(z_B: float) -> Breaking | None:
        profile = linear_ramp(plateau, nu_B, length, z_B)
        return try_ramp(plateau, profile, z_B, z_B + length).breaking

    downramp = on_downramp(TRIAL_UPRAMP * plateau.xi_H)
    deadline = (downramp.xi if downramp else plateau.xi_first) + _MARGIN * plateau.xi_H
    short = long = max(plateau.xi_H, Limits.read(plateau, None, max_slope).least_upramp(nu_B))
    while first_breaking(long, deadline) and long < _LONGEST * plateau.xi_H:
        short = long
        long *= _STEP
    _, long = boundary_in_ratio(lambda z_B: first_breaking(z_B, deadline), short, long, _PRECISION)
    profile = linear_ramp(plateau, nu_B, length, long)
    on_upramp = first_breaking(long, horizon(plateau))
    return Upramp(long, profile, on_upramp, on_downramp(long), plateau.warnings)
