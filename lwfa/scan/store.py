"""The folder of a scan. The table is its own journal: a point is done once its line is whole."""

import csv
import io
import json
import os
import re
import sys
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._version import __version__
from ..errors import InputError
from ..files._atomic import PathLike, staged, write_text
from .plan import Plan
from .points import Outcome

_FORMAT = "lwfa-scan"
_VERSION = 1
_SAME_ROWS = ("1.0.0",)  # earlier releases, whose unfinished scans this one goes on with
_RECORD = "scan.json"
_TABLE = "results.csv"
_REPORTS = "reports"
_LONGEST_CELL = 10_000
_FORMULA = re.compile("'*[-+=@]")


class Store:
    """The rows on disk. Of each, memory holds only the place where its line starts."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.table = folder / _TABLE
        self._columns = list(plan.columns)
        self._starts = np.zeros(plan.size, dtype=np.int64)  # 0 for a missing row
        if not self.table.exists():
            write_text(self.table, (BOM_UTF8 + _line(self._columns)).decode())  # as Excel needs
        self._added = False
        self._recover()

    @property
    def count(self) -> int:
        """The number of rows that were found."""
        return int(np.count_nonzero(self._starts))

    def missing(self) -> Iterator[int]:
        """Yield the points for which no row was found."""
        return (index for index, start in enumerate(self._starts) if not start)

    def add(self, outcome: Outcome) -> None:
        """Append a row, after its report, so that a row never points to nothing."""
        row = dict(outcome.row)
        index = outcome.row["point"]
        if outcome.report:
            place = f"{_REPORTS}/{index:0{len(str(len(self._starts) - 1))}d}"
            with staged(self.table.parent / place) as scratch:
                for name, content in outcome.report.items():
                    (scratch / name).write_bytes(content)
            row["report"] = f"{place}/report.html"
        self._added = True
        # Opened anew for each row, in case an editor has replaced the file meanwhile.
        with self.table.open("r+b") as stream:
            stream.seek(0, os.SEEK_END)
            stream.write(_line(row.get(name) for name in self._columns))

    def finish(self) -> None:
        """Check that the table on disk has each point once, and put the rows in their order."""
        self._recover()
        if self.count < len(self._starts):
            raise InputError(
                f"{self.table} lost rows while the scan ran. Run it again to add them."
            )
        with self.table.open("rb") as stream:
            unmarked = self._added and not stream.readline().startswith(BOM_UTF8)
        if (np.diff(self._starts) > 0).all() and not unmarked:
            return
        with (
            staged(self.table.parent, overwrite=True) as scratch,
            self.table.open("rb") as old,
            (scratch / _TABLE).open("wb") as new,
        ):
            new.write(BOM_UTF8 + old.readline().removeprefix(BOM_UTF8))
            for start in self._starts:
                old.seek(int(start))
                new.write(old.readline())
            new.flush()
            os.fsync(new.fileno())

    def _recover(self) -> None:
        """Find the rows that are there, and cut off a last line that a kill left unfinished."""
        self._starts[:] = 0
        with self.table.open("r+b") as stream:
            header = stream.readline()
            if _cells(header) != self._columns or not header.endswith(b"\n"):
                raise InputError(
                    f"{self.table} does not have the columns of this scan. "
                    "Move it away to start again, or choose another folder."
                )
            start = len(header)
            for number, line in enumerate(stream, 2):
                if not line.endswith(b"\n"):
                    stream.truncate(start)
                    break
                cells = _cells(line)
                index = int(cells[0]) if cells and cells[0].isdecimal() else -1
                known = 0 <= index < len(self._starts) and len(cells) == len(self._columns)
                if not known or self._starts[index]:
                    raise InputError(
                        f"Line {number} of {self.table} is damaged or repeats a point. "
                        "Delete that line, and run the scan again."
                    )
                self._starts[index] = start
                start += len(line)


def _line(cells: Iterable[Any]) -> bytes:
    """Make a row that is exactly one line, whatever its text."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(_cell, cells))
    return text.getvalue().encode(errors="replace")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    text = "" if value is None else " ".join(str(value).split())[:_LONGEST_CELL]
    return f"'{text}" if isinstance(value, str) and _FORMULA.match(text) else text


def as_written(cell: str) -> str:
    """Take off the apostrophe that keeps a spreadsheet from running a text as a formula."""
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell


def _cells(line: bytes) -> list[str]:
    try:
        return next(csv.reader([line.decode("utf-8-sig")], strict=True), [])
    except (csv.Error, UnicodeDecodeError):
        return []


@contextmanager
def open_store(out: PathLike, plan: Plan) -> Iterator[Store]:
    """Take a folder for a scan: a new one, or one that holds this same scan and is not in use."""
    folder = Path(out).absolute()
    record = plan.record()
    try:
        _stored(folder, record)  # a folder that is refused is not touched
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / ".lock").open("ab") as lock:
            if not _acquire(lock):
                raise InputError(
                    f"Another scan is running into {folder}. Wait for it, or choose another folder."
                )
            new = {"format": _FORMAT, "version": _VERSION, "lwfa": __version__, "plan": record}
            stored = _stored(folder, record)
            if stored is None:
                write_text(folder / _RECORD, json.dumps(new, indent=1) + "\n")
            store = Store(folder, plan)
            begun = (stored or new).get("lwfa")
            if begun not in {__version__, *_SAME_ROWS} and store.count < plan.size:
                raise InputError(
                    f"lwfa {begun} began the scan in {folder}, and this is {__version__}. "
                    "Finish it with that version, or choose another folder."
                )
            yield store
    except OSError as error:
        raise InputError(
            f"Cannot keep the scan in {folder}: {error.strerror or error}. "
            "Put that right and run it again, or choose another folder."
        ) from error


def _stored(folder: Path, record: dict[str, Any]) -> dict[str, Any] | None:
    """Return the folder's record if it is of this scan, or None if it has none; or else refuse."""
    path = folder / _RECORD
    taken = [name for name in (_TABLE, _REPORTS) if (folder / name).exists()]
    if not path.exists():
        if taken:
            raise InputError(f"{folder / taken[0]} is from no known scan. Choose another folder.")
        return None
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] != _FORMAT:
            raise ValueError
        version = stored["version"]
        old = dict(stored["plan"]) if version == _VERSION else {}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not the record of a scan. Choose another folder.") from None
    if not isinstance(version, int | float) or version < 1:
        raise InputError(f"{path} is damaged. Its version must be like 1, not {version!r}.")
    if version != _VERSION:
        raise InputError(
            f"{path} has format version {version!r}, and this lwfa reads version {_VERSION}. "
            "Upgrade lwfa."
        )
    if changed := [key for key in record | old if record.get(key) != old.get(key)]:
        what = changed[0] + " (its name or its contents)" * changed[0].endswith(".file")
        raise InputError(
            f"{folder} holds a different scan: {what} is not the same. Choose another folder."
        )
    return dict(stored)


def _acquire(lock: IO[bytes]) -> bool:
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
