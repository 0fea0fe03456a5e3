"""The folder in which a scan is stored.

The table also records the progress: a point is done once its line has been written completely.
"""

import csv
import io
import json
import os
import re
import warnings
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._util.lock import acquire
from .._version import __version__
from ..errors import InputError, ValidityWarning
from ..files.atomic import PathLike, staged, write_text
from .plan import Plan
from .points import Outcome

_FORMAT = "lwfa-scan"
_VERSION = 1
_FIRST_RELEASE = (1, 0, 0)
_ADDED_BY = "lwfa {} added this row to a scan that another version began."
_RECORD = "scan.json"
_TABLE = "results.csv"
_REPORTS = "reports"
_SPECTRA = "spectra"
# A cell's text is cut off after this many characters.
_LONGEST_CELL = 10_000
# The table of every release has these columns.
_COMMON_COLUMNS = {"point", "status", "warnings", "error"}
# A spreadsheet would run a text that starts like this as a formula, so it gets an apostrophe.
_FORMULA = re.compile("'*[-+=@]")


class Store:
    """The rows of a scan on disk. Only the offset at which each line starts is kept in memory.

    ``begun_by`` is the version of lwfa that began the table. If that is another one, the table
    keeps the ``columns`` that it had then, and each new row names the version that computed it.
    """

    def __init__(self, folder: Path, plan: Plan, begun_by: str) -> None:
        self.table = folder / _TABLE
        self.begun_by = begun_by
        self.columns = plan.columns
        self._starts = np.zeros(plan.size, dtype=np.int64)  # A missing row has 0.
        if not self.table.exists():
            # Excel needs the byte-order mark in order to read the file as UTF-8.
            write_text(self.table, (BOM_UTF8 + _line(self.columns)).decode())
        if begun_by != __version__:
            with self.table.open("rb") as stream:
                names = _cells(stream.readline())
            if _COMMON_COLUMNS <= set(names) <= set(self.columns):
                self.columns = {name: self.columns[name] for name in names}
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
        """Append a row. Its files are written first, so that no row names a missing one."""
        row = dict(outcome.row)
        name = f"{row['point']:0{len(str(len(self._starts) - 1))}d}"
        if outcome.spectrum and "spectrum" in self.columns:
            row["spectrum"] = f"{_SPECTRA}/{name}.csv"
            write_text(self.table.parent / row["spectrum"], outcome.spectrum)
        if outcome.report:
            place = f"{_REPORTS}/{name}"
            with staged(self.table.parent / place) as scratch:
                for file, content in outcome.report.items():
                    (scratch / file).write_bytes(content)
            row["report"] = f"{place}/report.html"
        if self.begun_by != __version__:
            texts = _ADDED_BY.format(__version__), row.get("warnings")
            row["warnings"] = " | ".join(filter(None, texts))
        self._added = True
        # The file is opened anew for each row, in case an editor has replaced it meanwhile.
        with self.table.open("r+b") as stream:
            stream.seek(0, os.SEEK_END)
            stream.write(_line(row.get(name) for name in self.columns))

    def version_of(self, row: dict[str, str]) -> str:
        """Return the version of lwfa that computed a row."""
        added = re.match(_ADDED_BY.format(r"(\S+)"), row["warnings"])
        return added[1] if added else self.begun_by

    def finish(self) -> None:
        """Check that the table on disk has each point once, and put the rows in their order."""
        self._recover()
        if self.count < len(self._starts):
            raise InputError(
                f"{self.table} lost rows while the scan ran. Run it again to add them."
            )
        with self.table.open("rb") as stream:
            lacks_bom = self._added and not stream.readline().startswith(BOM_UTF8)
        if (np.diff(self._starts) > 0).all() and not lacks_bom:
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
        """Find the existing rows, and remove a last line that a killed scan left unfinished."""
        self._starts[:] = 0
        with self.table.open("r+b") as stream:
            header = stream.readline()
            if _cells(header) != list(self.columns) or not header.endswith(b"\n"):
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
                known = 0 <= index < len(self._starts) and len(cells) == len(self.columns)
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
    """Lock and open a folder for a scan. It must be new, or hold this same scan."""
    folder = Path(out).absolute()
    try:
        _stored(folder, plan)  # Check first, so that a folder that is refused is not touched.
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / ".lock").open("ab") as lock:
            if not acquire(lock):
                raise InputError(
                    f"Another scan is running into {folder}. Wait for it, or choose another folder."
                )
            stored = _stored(folder, plan)
            if stored is None or not (folder / _TABLE).exists():
                stored = {
                    "format": _FORMAT,
                    "version": _VERSION,
                    "lwfa": __version__,
                    "plan": plan.record(),
                }
                write_text(folder / _RECORD, json.dumps(stored, indent=1) + "\n")
            store = Store(folder, plan, str(stored.get("lwfa")))
            if store.count < plan.size and store.begun_by != __version__:
                _check_resumable(folder, store.begun_by)
            yield store
    except OSError as error:
        raise InputError(
            f"Cannot keep the scan in {folder}: {error.strerror or error}. "
            "Put that right and run it again, or choose another folder."
        ) from error


def _check_resumable(folder: Path, begun_by: str) -> None:
    """Warn before adding rows to an earlier release's scan, and refuse a later release's."""
    theirs, ours = (tuple(map(int, re.findall(r"\d+", text))) for text in (begun_by, __version__))
    fact = f"lwfa {begun_by} began the scan in {folder}, and this is {__version__}"
    if not _FIRST_RELEASE <= theirs < ours:
        raise InputError(f"{fact}. Finish it with that version, or choose another folder.")
    warnings.warn(
        f"{fact}, whose results may differ. New rows are marked in the column warnings. "
        "For a table from one version, choose another folder.",
        ValidityWarning,
        stacklevel=5,  # This points at the caller of scan.
    )


def _stored(folder: Path, plan: Plan) -> dict[str, Any] | None:
    """Return the folder's record, or None if it has none. Refuse the record of another scan."""
    path = folder / _RECORD
    record = plan.record()
    names = [_TABLE, _REPORTS, _SPECTRA] if "spectrum" in plan.columns else [_TABLE, _REPORTS]
    taken = [name for name in names if (folder / name).exists()]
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
