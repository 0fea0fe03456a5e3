"""Made-up files in the forms that laboratories have, for trying the readers."""

import math
from pathlib import Path

import numpy as np

from ..units import Array
from ._atomic import PathLike, staged

_LABEL = "SYNTHETIC data made by lwfa, not a measurement"


def write_samples(folder: PathLike) -> dict[str, Path]:
    """Write three synthetic files into a folder, and return their paths.

    Returns
    -------
    dict
        ``"profile"``: a noisy line-out of a gas jet with a shock, as a European spreadsheet saves
        it. ``"frog"``: a noisy 28 fs pulse with a pre-pulse, in the five columns of a FROG program.
        ``"spectrum"``: the spectrum and phase of a slightly chirped pulse.
    """
    random = np.random.default_rng(11)
    files = {
        "profile": ("synthetic_lineout.csv", _lineout(random)),
        "frog": ("synthetic_frog.dat", _frog(random)),
        "spectrum": ("synthetic_spectrum.txt", _spectrum()),
    }
    with staged(folder) as scratch:
        for name, text in files.values():
            (scratch / name).write_text(text, encoding="utf-8", newline="\n")
    return {kind: Path(folder) / name for kind, (name, _) in files.items()}


def _lineout(random: np.random.Generator) -> str:
    z = np.linspace(-0.3, 0.9, 1201)  # mm
    jet = (1 + np.tanh((z + 0.17) / 0.04)) * (1 - np.tanh((z - 0.7) / 0.06)) / 4
    shock = 0.5 * np.exp(np.minimum(z, 0) / 0.08) * (1 - np.tanh(z / 0.005)) / 2
    n = 5.5 * jet * (1 + shock) + random.normal(0, 0.08, len(z))
    rows = _rows(";", "{:.3f}", z, n, np.full(len(z), 0.08)).replace(".", ",")
    return f"# {_LABEL}\nPosition (mm);ne (1e18 cm⁻³);Error\n{rows}"


def _frog(random: np.random.Generator) -> str:
    t = np.linspace(-256, 255, 512)
    power = _gaussian(t, 28) + 0.06 * _gaussian(t + 70, 20)
    power += 0.003 * abs(random.normal(size=len(t)))
    phase = 2e-4 * t**2
    field = np.sqrt(power) * np.exp(-1j * phase)
    return f"# {_LABEL}\n" + _rows("\t", "{:.5e}", t, power, phase, field.real, field.imag)


def _spectrum() -> str:
    detuning = np.linspace(-0.25, 0.25, 201)  # rad/fs: even in frequency, so not in wavelength
    nm = 1 / (1 / 800 + detuning / (2 * math.pi * 299.792458))
    power = _gaussian(detuning, 4 * math.log(2) / 25) * (800 / nm) ** 2
    rows = _rows("  ", "{:.6e}", nm, power, 120 / 2 * detuning**2)
    return f"# {_LABEL}\n# wavelength [nm]  intensity [a.u.]  phase [rad]\n{rows}"


def _gaussian(x: Array, fwhm: float) -> Array:
    return np.exp(-4 * math.log(2) * (x / fwhm) ** 2)


def _rows(separator: str, form: str, *columns: Array) -> str:
    return "".join(
        separator.join(map(form.format, row)) + "\n" for row in zip(*columns, strict=True)
    )
