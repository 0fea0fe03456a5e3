"""Locks that keep two processes from writing the same results."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ..errors import InputError


def acquire(lock: IO[bytes]) -> bool:
    """Try to lock an open file. The system frees the lock however this process ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # Some cluster file systems have no locks, and must still be usable.
        pass
    return True


@contextmanager
def locked(path: Path, refusal: str) -> Iterator[None]:
    """Hold a lock file, and remove it afterwards. If it is taken, raise the message `refusal`."""
    with path.open("ab") as lock:
        # A holder that has just finished may have removed the file that this one opened.
        is_ours = acquire(lock) and path.exists()
        if not (is_ours and os.path.samestat(path.stat(), os.fstat(lock.fileno()))):
            raise InputError(refusal)
        try:
            yield
        finally:
            # Windows cannot remove an open file, and a stale lock file does no harm.
            with suppress(OSError):
                path.unlink()
