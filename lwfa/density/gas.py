"""Neutral gases and their mixtures, and how many electrons a pulse frees from them."""

import math
import re
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import constants

from ..errors import InputError
from ..pulse import Pulse
from ..units import Array

# Each element's mass in u, and its ionisation energies in eV (NIST Atomic Spectra Database). Those
# of Kr and Xe end with the first that no pulse here frees in its foot.
# fmt: off
_ELEMENTS = {
    "H": (1.008, [13.6]),
    "D": (2.014, [13.6]),
    "He": (4.002602, [24.59, 54.42]),
    "C": (12.011, [11.26, 24.38, 47.89, 64.49, 392.1, 490.0]),
    "N": (14.007, [14.53, 29.6, 47.45, 77.47, 97.89, 552.1, 667.0]),
    "O": (15.999, [13.62, 35.12, 54.94, 77.41, 113.9, 138.1, 739.3, 871.4]),
    "Ne": (20.18, [21.56, 40.96, 63.42, 97.19, 126.2, 157.9, 207.3, 239.1, 1196, 1362]),
    "Ar": (39.95, [15.76, 27.63, 40.74, 59.58, 74.84, 91.29, 124.4, 143.5, 422.6, 479.8, 540.4,
                   619.0, 685.5, 755.1, 855.5, 918.4, 4121, 4426]),
    "Kr": (83.8, [14.0, 24.36, 35.84, 50.85, 64.69, 78.49, 109.1, 125.8, 233, 268, 308, 350, 391,
                  446, 492, 540, 591, 640, 785, 832, 883, 945, 999, 1042, 1155, 1205, 2929]),
    "Xe": (131.29, [12.13, 20.98, 31.05, 42.2, 54.1, 66.7, 91.6, 106.0, 179.8, 202, 229, 255, 281,
                    314, 343, 374, 404, 434, 549, 582, 616, 650, 700, 736, 818, 857, 1493]),
}
# fmt: on
NAMES = {
    **{"hydrogen": "H2", "deuterium": "D2", "helium": "He", "nitrogen": "N2", "oxygen": "O2"},
    **{"neon": "Ne", "argon": "Ar", "krypton": "Kr", "xenon": "Xe", "methane": "CH4"},
}
_FORMULAS = {formula.lower(): formula for formula in (*NAMES.values(), "CO2", "H")} | NAMES
# The foot of a pulse ends at this fraction of its peak intensity. Electrons that are freed by then
# have felt almost none of the wake, and so behave as a plasma that was ionised beforehand.
_FOOT = 0.05
# Tunnel ionisation sets in at a field that is this many times below that of barrier suppression.
_TUNNELLING = 1.3


@dataclass(frozen=True)
class Gas:
    """A gas, as the mean number of atoms of each element in one of its particles."""

    name: str
    atoms: dict[str, float]

    @classmethod
    def read(cls, text: str) -> Self:
        """Read a gas, or a mixture with percentages by number.

        >>> Gas.read("He+5%N2").atoms
        {'He': 0.95, 'N': 0.1}
        """
        known = f"The gases are {', '.join(NAMES.values())} and CO2, and mixtures like He+5%N2."
        words = "".join(str(text).lower().replace("₂", "2").replace(",", ".").split()).split("+")
        parts = [re.fullmatch(r"(?:(\d*\.?\d+)%)?(\w+)", word) for word in words]
        if not all(part and part[2] in _FORMULAS for part in parts):
            raise InputError(f"--gas {text!r} is not understood. {known}")
        shares = [(_FORMULAS[p[2]], p[1] and float(p[1]) / 100) for p in parts if p]
        rest = 1 - sum(share or 0 for _, share in shares)
        without_share = sum(share is None for _, share in shares)
        if without_share > 1 or (rest <= 0 if without_share else abs(rest) > 1e-6):
            raise InputError(f"The percentages in --gas {text!r} do not make 100 %. {known}")
        atoms: dict[str, float] = {}
        for formula, share in shares:
            for element, count in re.findall(r"([A-Z][a-z]?)(\d?)", formula):
                more = (rest if share is None else float(share)) * int(count or 1)
                atoms[element] = atoms.get(element, 0) + more
        name = "+".join(f"{100 * float(s):g}%{f}" if s else f for f, s in shares)
        return cls(name, atoms)

    @property
    def mass_kg(self) -> float:
        """The mean mass of a particle."""
        return constants.atomic_mass * sum(n * _ELEMENTS[e][0] for e, n in self.atoms.items())

    def ionised_by(self, pulse: Pulse) -> tuple[float, list[str]]:
        """Return the electrons that a pulse's foot frees from each particle, and any warning."""
        electrons = 0.0
        warnings = []
        for element, count in self.atoms.items():
            a = barrier_suppression(element, pulse)
            freed = int(np.searchsorted(a, math.sqrt(_FOOT) * pulse.a0))
            electrons += count * freed
            if count and freed < len(a) and a[freed] < _TUNNELLING * pulse.a0:
                warnings.append(
                    f"{element} keeps inner electrons until a ≈ {a[freed]:.2g}, near the peak of "
                    "this pulse. They are not counted. They may be trapped, and no model here has "
                    "ionisation injection."
                )
        if electrons == 0:
            raise InputError(
                f"The foot of this pulse is too weak to ionise {self.name}. If the gas is ionised "
                "beforehand, give the density of its electrons."
            )
        return electrons, warnings


def barrier_suppression(element: str, pulse: Pulse) -> Array:
    """Return the a that frees each electron in turn: E = U²/4Z in atomic units (Augst, 1989)."""
    hartree = constants.value("Hartree energy in eV")
    energies = np.array(_ELEMENTS[element][1]) / hartree
    fields = energies**2 / (4 * np.arange(1, len(energies) + 1))
    field_of_unit_a = 2 * math.pi * pulse.scale.gv_per_m * 1e9
    atomic_field = constants.value("atomic unit of electric field")
    return np.maximum.accumulate(fields * atomic_field / field_of_unit_a)
