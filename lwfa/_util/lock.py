"""Locks that keep two processes from writing the same results."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ..errors import InputError


def acquire(lock: IO[bytes]) -> bool:
    """Take a lock that the system frees when this process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # some cluster file systems have no locks, and must still be usable
        pass
    return True


@contextmanager
def locked(path: Path, refusal: str) -> Iterator[None]:
    """Hold a lock file, and remove it afterwards. If another process holds it, refuse."""
    with path.open("ab") as lock:
        # A holder that has just finished may have removed the file that this one opened.
        is_ours = acquire(lock) and path.exists()
        if not (is_ours and os.path.samestat(path.stat(), os.fstat(lock.fileno()))):
            raise InputError(refusal)
        try:
            yield
        finally:
            with suppress(OSError):  # Windows removes no open file, and a stale one does no harm
                path.unlink()
