"""Writing files atomically, so that a failure leaves the old file and never half a new one.

A file that the user wrote or edited is replaced only on request.
"""

import errno
import filecmp
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from .ownership import BLANK_CHECKSUM, is_unchanged_output, with_checksum

PathLike = str | os.PathLike[str]

_CURE = "Choose another place, or add --force (in Python, overwrite=True) to replace it."


@contextmanager
def staged(folder: PathLike, *, overwrite: bool | Iterable[str] = False) -> Iterator[Path]:
    """Yield a scratch folder whose files move into ``folder`` only if the block succeeds.

    Their checksums are filled in before they move. They replace only files that lwfa wrote and that
    are unchanged since, unless ``overwrite`` is true or lists their names.
    """
    folder = Path(folder).absolute()
    try:
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        with tempfile.TemporaryDirectory(prefix=".lwfa-", dir=existing) as scratch:
            yield Path(scratch)
            written = sorted(Path(scratch).iterdir())
            for item in written:
                if BLANK_CHECKSUM.encode() in (content := item.read_bytes()):
                    item.write_bytes(with_checksum(content))
                target = folder / item.name
                forced = overwrite if isinstance(overwrite, bool) else item.name in overwrite
                same = target.is_file() and filecmp.cmp(item, target, shallow=False)
                _check_replaceable(target, forced or same)
            folder.mkdir(parents=True, exist_ok=True)
            for item in written:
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
    with staged(path.parent, overwrite=True) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8", newline="\n")
    return path


def _check_replaceable(target: Path, overwrite: bool) -> None:
    if target.is_dir():
        raise InputError(f"{target} is a folder. Choose another name.")
    if not overwrite and os.path.lexists(target) and not is_unchanged_output(target):
        raise InputError(
            f"{target} exists, and lwfa did not write it or it has been edited since. {_CURE}"
        )


def _check_length(path: Path, existing: Path) -> None:
    """Refuse a path that is too long, or has a new part that is, by asking the file system."""
    for probe in (path, *(existing / part for part in path.relative_to(existing).parts)):
        try:
            probe.lstat()
        except OSError as error:
            if error.errno == errno.ENAMETOOLONG:
                raise InputError(
                    f"Cannot write {path}: the name is too long. Shorten it."
                ) from None


def check_writable(
    folder: PathLike,
    names: Iterable[str] = (),
    *,
    inputs: Iterable[PathLike | None] = (),
    overwrite: bool = False,
) -> None:
    """Check that some files can be written into a folder, before a long computation starts."""
    folder = Path(folder).absolute()
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
        raise InputError(f"Cannot write into {folder}: {existing} is not a writable folder.")
    targets = [folder / name for name in names]
    for path in (folder, *targets):
        _check_length(path, existing)
    sources = [source for path in inputs if path and (source := Path(path).expanduser()).exists()]
    for target in targets:
        if not overwrite and target.exists() and any(map(target.samefile, sources)):
            raise InputError(f"{target} is an input of this command. {_CURE}")
        _check_replaceable(target, overwrite)
