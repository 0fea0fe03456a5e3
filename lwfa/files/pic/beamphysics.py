"""Writing an electron bunch for tracking codes, in the BeamPhysics extension of openPMD."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.constants import c, e, m_e

from ... import units
from ..._version import __version__
from ...errors import InputError, require
from ...kinetic import Bunch
from ...units import Array
from ..atomic import PathLike, staged
from ..ownership import append_blank_checksum
from .resampling import resample

BUNCH_FILE = "bunch.h5"
# This is the default number of particles. It fills a histogram smoothly, in a file of 0.5 MB.
PARTICLES = 10_000
# Seven particles can have any moments in six dimensions, so this is the next round number.
FEWEST_PARTICLES = 10
# Resampling to this many particles needs 2 GB of memory, so more are refused.
MOST_PARTICLES = 5_000_000

_FORMAT = 1


def write_bunch(
    bunch: Bunch, path: PathLike, *, particles: int = PARTICLES, overwrite: bool = False
) -> Path:
    """Write a bunch as particles of equal charge, for a tracking code.

    ``ParticleGroup(path)`` of openPMD-beamphysics opens the file, and converts it for ASTRA,
    elegant, Bmad and others. Wake-T reads the same file with
    ``get_from_file(path, "openpmd", species_name="electrons")``.

    The ring-shaped macroparticles of the run are resampled to points around the axis, which have
    the same charge, means and 6 × 6 covariance matrix. More points add no detail that the run did
    not resolve. All are given at t = 0, with their centre at z = 0 and the head at larger z.

    Parameters
    ----------
    bunch
        A bunch from a run with a focused laser beam, such as ``run.bunch`` or ``run.bucket(1)``.
    path
        The file to write, such as ``"bunch.h5"``. Its folder is created if it does not exist.
    particles
        The number of particles, which may be above or below that of the macroparticles.
    overwrite
        Also replace a file there that was edited, or that lwfa did not write.

    Returns
    -------
    pathlib.Path
        The path of the file.
    """
    if not isinstance(bunch, Bunch):
        raise InputError("Give a bunch, such as run.bunch or run.bucket(1), and then the file.")
    if bunch.charge_pc is None:
        raise InputError(
            'A bunch from a one-dimensional model has no transverse size. Use simulate(model="rz").'
        )
    if not bunch.charge_pc > 0:
        raise InputError("This bunch is empty, so there is nothing to write. Choose another.")
    particles = units.whole(particles, "particles", FEWEST_PARTICLES, MOST_PARTICLES)
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file, like {BUNCH_FILE}.")
    h5py = require("h5py", "openpmd")

    points = resample(bunch.electrons, particles)
    if points[0].min() <= 0 < bunch.electrons.u_z.min():
        raise InputError(
            f"{particles} particles cannot have the energy spread of this bunch unless some of "
            "them move backwards. Ask for more particles."
        )
    with staged(path.parent, overwrite=overwrite) as scratch:
        with h5py.File(scratch / path.name, "w") as file:
            _write_header(file, len(bunch.electrons), particles)
            step = file.create_group("data/0")
            step.attrs.update(time=0.0, dt=0.0, timeUnitSI=1.0)
            charge = 1e-12 * bunch.charge_pc
            species = step.create_group("particles/electrons")
            _write_species(species, points, charge, bunch.scale.wavelength)
        append_blank_checksum(scratch / path.name)
    return path


def _write_header(file: Any, macroparticles: int, particles: int) -> None:
    texts = {
        "openPMD": "2.0.0",
        "openPMDextension": "BeamPhysics;SpeciesType",
        "dataType": "openPMD",
        "basePath": "/data/%T/",
        "particlesPath": "particles/",
        "iterationEncoding": "groupBased",
        "iterationFormat": "/data/%T/",
        "software": "lwfa",
        "softwareVersion": __version__,
        "comment": (
            f"These {particles} particles of equal charge are resampled from {macroparticles} "
            "ring-shaped macroparticles, and have the same charge, means and second moments."
        ),
    }
    # The standard asks for strings of a fixed length, which h5py makes only of numpy's bytes.
    file.attrs.update({name: np.bytes_(text) for name, text in texts.items()})
    file.attrs.update(lwfaBunchFormat=_FORMAT, lwfaResampledFrom=macroparticles)


def _write_species(species: Any, points: Array, charge: float, metres: float) -> None:
    """Write points in model units, given their total charge in C and the wavelength in m."""
    u_z, z, x, u_x, y, u_y = points
    count = len(z)
    species.attrs.update(
        speciesType=np.bytes_("electron"), numParticles=count, totalCharge=charge, chargeUnitSI=1.0
    )
    position = {"x": x * metres, "y": y * metres, "z": (z - z.mean()) * metres}
    ev_per_c = m_e * c**2 / e
    momentum = {"x": u_x * ev_per_c, "y": u_y * ev_per_c, "z": u_z * ev_per_c}
    # Each record has its values, their SI unit, and its powers of length, mass, time and current.
    records: dict[str, tuple[Any, float, tuple[int, ...]]] = {
        "position": (position, 1.0, (1, 0, 0, 0)),
        "momentum": (momentum, e / c, (1, 1, -1, 0)),
        "time": (0.0, 1.0, (0, 0, 1, 0)),
        "weight": (charge / count, 1.0, (0, 0, 1, 1)),
        "particleStatus": (1, 1.0, (0, 0, 0, 0)),
        # The remaining records are those that readers of a PIC code's openPMD need, such as Wake-T.
        "positionOffset": (dict.fromkeys("xyz", 0.0), 1.0, (1, 0, 0, 0)),
        "weighting": (np.full(count, charge / count / e), 1.0, (0, 0, 0, 0)),
        "charge": (-e, 1.0, (0, 0, 1, 1)),
        "mass": (m_e, 1.0, (0, 1, 0, 0)),
    }
    for name, (values, unit, powers) in records.items():
        dimension = np.array([*powers, 0, 0, 0], float)
        components = values.items() if isinstance(values, dict) else [("", values)]
        for axis, data in components:
            place = f"{name}/{axis}".rstrip("/")
            if np.ndim(data):
                species[place] = data
            else:
                species.create_group(place).attrs.update(value=data, shape=np.array([count], "u8"))
            species[place].attrs.update(unitSI=unit, unitDimension=dimension)
        species[name].attrs.update(unitDimension=dimension, timeOffset=0.0)
