"""The trials of a search on disk, a line to each, so that one that was killed can go on.

A search is repeatable. So it resumes by starting again, and looking up the runs that it has made.
Each is filed under all its inputs, and one for another laser or another version is never found.
"""

import hashlib
import json
import math
import os
from dataclasses import asdict, astuple
from pathlib import Path

from ..._version import __version__
from ...errors import InputError
from ...records import profile_record, pulse_record
from .goal import Reading
from .trial import Task, Trial

JOURNAL_FILE = "search.jsonl"
_HEADING = '{"format": "lwfa-search", "version": 1}\n'


def _key(task: Task) -> str:
    jet, goal, effort = task
    places = jet.nu, jet.first_exit, jet.last_exit, jet.exit_length
    inputs = (
        pulse_record(jet.pulse),
        profile_record(jet.gas),
        places,
        astuple(goal),
        astuple(effort),
    )
    return hashlib.sha256(json.dumps([__version__, *inputs]).encode()).hexdigest()[:24]


class Journal:
    """Trials by their tasks. Without a path, they are kept only in memory."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self._path = None if path is None else Path(path)
        self._trials: dict[str, Trial] = {}
        self._text_ends_well = True
        if self._path is not None and self._path.exists():
            self._read(self._path)

    def _read(self, path: Path) -> None:
        try:
            text = path.read_text("utf-8", errors="replace")
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        if text and not text.startswith(_HEADING):
            raise InputError(f"{path} is not a search that this lwfa can resume. Move it away.")
        self._text_ends_well = not text or text.endswith("\n")
        for line in text.splitlines()[1:]:
            try:
                fields = json.loads(line)
                key = fields.pop("key")
                reading = Reading(**fields.pop("reading"))
                trial = Trial(reading=reading, **fields)
                numbers = trial.exit, trial.merit, trial.work, *astuple(reading)
                if all(map(math.isfinite, numbers)):
                    self._trials[key] = trial
            except (ValueError, KeyError, TypeError, AttributeError):
                continue  # it was cut short by the kill, or damaged, and its run is made again

    def find(self, task: Task) -> Trial | None:
        """Return the trial of a task, if it has been run."""
        return self._trials.get(_key(task))

    def add(self, task: Task, trial: Trial) -> None:
        """Keep a trial."""
        self._trials[key := _key(task)] = trial
        if self._path is None:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8", newline="\n") as file:
                if not file.tell():
                    file.write(_HEADING)
                elif not self._text_ends_well:
                    file.write("\n")
                file.write(json.dumps({"key": key} | asdict(trial)) + "\n")
        except OSError as error:
            raise InputError(f"Cannot write {self._path}: {error.strerror}.") from None
        self._text_ends_well = True
