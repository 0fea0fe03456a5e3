"""The arrays of numbers in a file of numpy's or MATLAB's, by name. Nothing is ever unpickled."""

import io
import math
import zipfile
from collections.abc import Iterable
from typing import IO

import numpy as np

from ..errors import InputError
from ..units import Array
from ._text import MOST_BYTES, MOST_CELLS, MOST_LINES, too_large

_NUMPY = b"\x93NUMPY"
_MATLAB_NUMBERS = ("double", "single", "int", "uint")


def read_arrays(raw: bytes, name: str) -> dict[str, Array] | None:
    """Return a file's vectors and matrices, or None if it is no npy, npz or mat file."""
    try:
        if raw.startswith(_NUMPY):
            arrays = {"": _from_numpy(io.BytesIO(raw), name)}
        elif raw.startswith(b"MATLAB"):
            arrays = _from_matlab(raw, name)
        elif raw.startswith(b"PK") and raw.endswith(b"\0") and b".npy" in raw[:300]:
            arrays = _from_archive(raw, name)
        else:
            return None
    except InputError:
        raise
    except Exception:  # a damaged file raises many unrelated types
        raise InputError(f"{name} is damaged, and its arrays cannot be read.") from None
    found = {}
    for key, array in arrays.items():
        fields = {field: array[field] for field in array.dtype.names or ()} or {key: array}
        for field, values in fields.items():
            if values.dtype.kind in "iuf" and values.size > 1:
                found[field] = values.squeeze().astype(float)
    if not found or max(array.ndim for array in found.values()) > 2:
        raise InputError(
            f"{name} must hold vectors or matrices of real numbers, outside any struct or cell."
        )
    return found


def _check_size(shapes: Iterable[tuple[int, ...]], name: str) -> None:
    shapes = list(shapes)
    longest = max((length for shape in shapes for length in shape), default=0)
    if longest > MOST_LINES or sum(map(math.prod, shapes)) > MOST_CELLS:
        raise too_large(name)


def _from_numpy(stream: IO[bytes], name: str) -> np.ndarray:
    first_form = np.lib.format.read_magic(stream) == (1, 0)
    form = np.lib.format
    header = form.read_array_header_1_0 if first_form else form.read_array_header_2_0
    shape, _, dtype = header(stream)
    if dtype.hasobject:
        raise InputError(f"{name} holds pickled objects, which could run code. Save plain arrays.")
    _check_size([shape], name)
    if math.prod(shape) * dtype.itemsize > MOST_BYTES:
        raise too_large(name)
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def _from_archive(raw: bytes, name: str) -> dict[str, np.ndarray]:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if sum(item.file_size for item in archive.infolist()) > MOST_BYTES:
        raise too_large(name)
    members = [member for member in archive.namelist() if member.endswith(".npy")]
    arrays = {member[:-4]: _from_numpy(archive.open(member), name) for member in members}
    _check_size((array.shape for array in arrays.values()), name)
    return arrays


def _from_matlab(raw: bytes, name: str) -> dict[str, np.ndarray]:
    from scipy.io import loadmat, whosmat

    if raw.startswith(b"MATLAB 7.3"):
        raise InputError(f"{name} is in MATLAB's HDF5 form. Save it again with the option -v7.")
    listed = whosmat(io.BytesIO(raw))
    shapes = {key: shape for key, shape, kind in listed if kind.startswith(_MATLAB_NUMBERS)}
    _check_size(shapes.values(), name)
    arrays = loadmat(io.BytesIO(raw), variable_names=list(shapes))
    return {key: arrays[key] for key in shapes}
