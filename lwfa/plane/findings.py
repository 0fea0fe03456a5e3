"""What went wrong in an evaluation, or needs care, in words."""

import numpy as np

from .._table import number
from .evaluation import Evaluation

USEFUL_BUCKETS = 3  # further back, a real wake is less regular than the model's
_FIELD_ROUNDING = 1.001  # of F_max
_LEVEL = 0.02  # the share by which a plateau may vary


def findings(result: Evaluation) -> list[str]:
    """Return the warnings about the edge, the two ramps and the plateau."""
    main = result.downramp
    um = result.pulse.scale.um
    found = []
    if edge := result.edge_breaking:
        found.append(
            f"The plasma starts abruptly, so the wave breaks at its edge, at ξ = {edge.xi:.1f} λ. "
            "This is apart from the downramps, and a real, gradual edge may not do it."
        )
    if main is None:
        besides = ", besides ripples or artefacts" if result.downramps else ""
        return [*found, f"Nothing is injected: the profile has no downramp{besides}."]
    if not result.trapped:
        found.append(f"Nothing is trapped by the main downramp's first breaking: {main.verdict}.")
        found += [
            f"The downramp at z = {number(other.ramp.z_B * um, 'µm')} does trap electrons."
            for other in result.downramps
            if other.trapped
        ][:1]
    limit = result.validity.z_limit
    if main.breaking is None and limit is not None and limit < main.ramp.z_B:
        found.append(
            f"The frozen pulse holds only to z = {number(limit * um, 'µm', 5)}, before the main "
            "downramp starts. The pulse that arrives there is no longer the one that you gave."
        )
    if (breaking := main.breaking) is None or main.plateau is None:
        return found
    if breaking.during_pulse:
        found.append(
            f"The wave breaks while {breaking.pulse_to_come:.0%} of the pulse is still to come, "
            "so the injected electrons also feel the laser."
        )
    if result.trapped and result.F > _FIELD_ROUNDING * result.F_max:
        found.append(
            "F exceeds F_max, the peak field behind the pulse, because these electrons sit in the "
            "pulse's tail, which has yet to take some energy back from the wake."
        )
    if (upramp := result.upramp_breaking) and upramp.xi < breaking.xi:
        found.append(
            f"The upramp breaks first, at ξ = {upramp.xi:.1f} λ against {breaking.xi:.1f} λ on the "
            "downramp, and its electrons may disturb the injection. Lengthen the upramp."
        )
    if breaking.k > USEFUL_BUCKETS + 1:
        found.append(
            f"The wave breaks only in bucket {breaking.k}. So far "
            "behind the pulse a real wake is less regular than the model's."
        )
    reach = main.ramp.z_s + 3 * main.plateau.xi_H
    stretch = np.linspace(main.ramp.z_s, max(reach, result.validity.z_limit or reach), 1000)
    if result.trapped and abs(result.profile(stretch) / main.ramp.nu - 1).max() > _LEVEL:
        found.append(
            "The density does not stay level after the downramp. δs and F are those for a plateau "
            "at the density of its foot; the energies follow the true profile."
        )
    return found
