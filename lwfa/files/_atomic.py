"""Writing that leaves either the whole file or the old one."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def staged(folder: PathLike) -> Iterator[Path]:
    """Yield a scratch folder whose files move into ``folder`` only if the block succeeds."""
    folder = Path(folder).absolute()
    try:
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        with tempfile.TemporaryDirectory(prefix=".lwfa-", dir=existing) as scratch:
            yield Path(scratch)
            written = sorted(Path(scratch).iterdir())
            for item in written:
                if item.is_file() and (folder / item.name).is_dir():
                    raise InputError(f"{folder / item.name} is a folder. Choose another name.")
            folder.mkdir(parents=True, exist_ok=True)
            for item in written:
                if item.is_dir() and (folder / item.name).is_dir():
                    shutil.rmtree(folder / item.name)
                item.replace(folder / item.name)
    except OSError as error:
        raise InputError(
            f"Cannot write into {folder}: {error.strerror or error}. Choose another place."
        ) from error


def write_text(path: PathLike, text: str) -> Path:
    """Write a UTF-8 file whole, or not at all."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    with staged(path.parent) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8", newline="\n")
    return path


def check_writable(folder: PathLike) -> None:
    """Refuse a folder that cannot be written now, and not after a long computation."""
    folder = Path(folder).absolute()
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
        raise InputError(f"Cannot write into {folder}: {existing} is not a writable folder.")
