"""Reading the named arrays of numbers in a numpy, MATLAB or HDF5 file.

Nothing is ever unpickled, because unpickling can run code.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterable
from typing import IO, Any

import numpy as np

from ...errors import InputError
from ...units import Array
from .text import MAX_BYTES, MAX_CELLS, MAX_LINES, too_large

# These are the first bytes of an HDF5 file.
HDF5 = b"\x89HDF"
# The names of MATLAB's numeric classes start with one of these words.
_MATLAB_NUMBERS = ("double", "single", "int", "uint")
# This empty array takes the place of a pickled one, which is never read.
_PICKLED = np.empty(0, dtype=object)


def read_arrays(raw: bytes, name: str) -> dict[str, Array] | None:
    """Return a file's vectors and matrices, or None if it is no npy, npz, mat or HDF5 file.

    Anything else that the file holds, such as text or an array of three dimensions, is ignored.
    """
    forms = {
        rb"\x93NUMPY": ("an npy file", lambda: {"": _from_numpy(io.BytesIO(raw), name)}),
        rb"PK\x03\x04.{26}[^\0]*?\.npy": ("an npz archive", lambda: _from_archive(raw, name)),
        rb"MATLAB 7\.3|" + HDF5: ("an HDF5 file", lambda: _from_hdf5(raw, name)),
        rb"MATLAB \d.{,20}MAT-file": ("a MATLAB file", lambda: _from_matlab(raw, name)),
    }
    start = next((start for start in forms if re.match(start, raw[:300], re.S)), None)
    if start is None:
        return None
    form, read = forms[start]
    try:
        arrays = read()
    except InputError:
        raise
    except Exception:  # A damaged file can raise many unrelated types of exception.
        raise InputError(
            f"{name} is {form} that is cut short or damaged. Copy or save it again."
        ) from None
    found = {}
    for key, array in arrays.items():
        fields = {field: array[field] for field in array.dtype.names or ()} or {key: array}
        for field, values in fields.items():
            if values.dtype.kind in "iuf" and values.size > 1 and values.squeeze().ndim <= 2:
                found[field] = values.squeeze().astype(float)
    has_two_columns = sum(array.ndim for array in found.values()) > 1
    if not has_two_columns and any(array is _PICKLED for array in arrays.values()):
        raise InputError(f"{name} holds pickled objects, which could run code. Save plain arrays.")
    if not found:
        raise InputError(
            f"{name} must hold vectors or matrices of real numbers, outside any struct or cell."
        )
    return found


def _check_size(shapes: Iterable[tuple[int, ...]], name: str) -> None:
    shapes = list(shapes)
    longest = max((length for shape in shapes for length in shape), default=0)
    if longest > MAX_LINES or sum(map(math.prod, shapes)) > MAX_CELLS:
        raise too_large(name)


def _from_numpy(stream: IO[bytes], name: str) -> np.ndarray:
    is_version_1 = np.lib.format.read_magic(stream) == (1, 0)
    form = np.lib.format
    header = form.read_array_header_1_0 if is_version_1 else form.read_array_header_2_0
    shape, _, dtype = header(stream)
    if dtype.hasobject:
        return _PICKLED
    _check_size([shape], name)
    if math.prod(shape) * dtype.itemsize > MAX_BYTES:
        raise too_large(name)
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def _from_archive(raw: bytes, name: str) -> dict[str, np.ndarray]:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if sum(item.file_size for item in archive.infolist()) > MAX_BYTES:
        raise too_large(name)
    members = [member for member in archive.namelist() if member.endswith(".npy")]
    arrays = {member[:-4]: _from_numpy(archive.open(member), name) for member in members}
    _check_size((array.shape for array in arrays.values()), name)
    return arrays


def _from_matlab(raw: bytes, name: str) -> dict[str, np.ndarray]:
    from scipy.io import loadmat, whosmat

    listed = whosmat(io.BytesIO(raw))
    shapes = {key: shape for key, shape, kind in listed if kind.startswith(_MATLAB_NUMBERS)}
    _check_size(shapes.values(), name)
    arrays = loadmat(io.BytesIO(raw), variable_names=list(shapes))
    return {key: arrays[key] for key in shapes}


def _from_hdf5(raw: bytes, name: str) -> dict[str, np.ndarray]:
    """Read the datasets of all groups, each named with its unit if an attribute gives one."""
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{name} is an HDF5 file. Run pip install h5py, or save it as npz or as a mat file "
            "with the option -v7."
        ) from None

    datasets: dict[str, Any] = {}

    def collect(path: str, item: Any) -> None:
        is_stored_here = isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
        is_text = item.attrs.get("MATLAB_class") == b"char"
        if is_stored_here and item.dtype.kind in "iuf" and item.shape and not is_text:
            key = path.rpartition("/")[2]
            key = path.replace("/", " ") if key in datasets else key
            if sum(length > 1 for length in item.shape) <= 2:
                datasets[key] = item

    def heading(key: str) -> str:
        unit = datasets[key].attrs.get("units", datasets[key].attrs.get("unit"))
        unit = unit.decode(errors="replace") if isinstance(unit, bytes) else unit
        return f"{key} ({unit})" if isinstance(unit, str) and unit else key

    with h5py.File(io.BytesIO(raw), "r") as file:
        file.visititems(collect)
        _check_size((item.shape for item in datasets.values()), name)
        arrays = {heading(key): item[()] for key, item in datasets.items()}
    # MATLAB stores its indices in the reverse order.
    return {key: array.T for key, array in arrays.items()} if raw[:6] == b"MATLAB" else arrays
