"""The file in which a scan keeps the spectrum of one point."""

import re
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..kinetic.smoothing import BINS
from ..kinetic.spectrometer import LOWEST_MEV, Spectrum

_VERSION = 1
_TITLE = "# lwfa spectrum, format {}, within {} mrad of the axis"
_HEADER = "energy_MeV,dQ/dE (pC/MeV)"


def spectrum_text(spectrum: Spectrum) -> str:
    """Return a table of dQ/dE at the centre of each bin."""
    title = _TITLE.format(_VERSION, f"{spectrum.cone_mrad:.12g}")
    rows = zip(spectrum.energy_mev, spectrum.pc_per_mev, strict=True)
    return "\n".join([title, _HEADER, *(f"{e:.10g},{q:.6g}" for e, q in rows), ""])


def stored_spectrum(path: Path) -> Spectrum:
    """Read a table that `spectrum_text` wrote."""
    damaged = InputError(
        f"{path} is missing, damaged, or saved again by another program. Delete its row from the "
        "table, and run the scan again."
    )
    try:
        text = path.read_text(encoding="utf-8-sig")
        title, _, *rows = text.splitlines()
        version, cone = re.findall(_TITLE.format(r"(\d+)", r"(\S+)"), title)[0]
        cone_mrad = float(cone)
        if int(version) == _VERSION:
            energies, pc_per_mev = np.array([row.split(",") for row in rows if row], float).T
    except (OSError, ValueError, IndexError):
        raise damaged from None
    if int(version) != _VERSION:
        raise InputError(f"{path} is in format {version}, which this lwfa cannot read. Upgrade it.")
    edges = np.linspace(0, energies[0] + energies[-1], len(energies) + 1)
    spectrum = Spectrum(edges, pc_per_mev * np.diff(edges), cone_mrad, _cut_off_mev=LOWEST_MEV)
    is_whole = len(energies) == BINS and text.endswith("\n") and (pc_per_mev >= 0).all()
    if not (is_whole and np.allclose(spectrum.energy_mev, energies)):
        raise damaged
    return spectrum
