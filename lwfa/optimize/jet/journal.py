"""A search's journal: a file with one line for each trial, from which a killed search resumes.

A search is deterministic, so it resumes by starting again and looking up the trials that it has
already run. Each trial is stored under a checksum of all its inputs and of lwfa's version, so a
trial for another laser or from another version is never used. Several searches may use one file in
turn, because each key starts with the name of its search.
"""

import hashlib
import json
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

from ..._util.lock import locked
from ..._version import __version__
from ...errors import InputError
from ...records import profile_record, pulse_record
from .goal import Goal, Reading
from .jets import Nozzle, ShockedJets
from .trial import Task, Trial

JOURNAL_FILE = "search.jsonl"
_HEADING = '{"format": "lwfa-search", "version": 1}\n'


def _checksum(*inputs: Any) -> str:
    return hashlib.sha256(json.dumps([__version__, *inputs]).encode()).hexdigest()[:24]


def _key(task: Task) -> str:
    jet, goal, effort = task
    places = jet.nu, jet.first_exit, jet.last_exit, jet.exit_length
    gas = profile_record(jet.gas)
    return _checksum(pulse_record(jet.pulse), gas, places, astuple(goal), astuple(effort))


def name_of_search(jets: ShockedJets | Nozzle, goal: Goal, effort: float, seed: int) -> str:
    """Return a checksum of the inputs that identify a search, which exclude its time limit."""
    nozzle = profile_record(jets.profile) if isinstance(jets, Nozzle) else None
    options = astuple(jets.limits), astuple(goal), effort, seed
    return _checksum(pulse_record(jets.pulse), nozzle, options)[:12]


class Journal:
    """Finished trials, looked up by their tasks. Without a path they stay in memory."""

    def __init__(self, path: Path | None, search: str = "") -> None:
        self._path = path
        self._search = search
        self._trials: dict[str, Trial] = {}
        self._ends_in_newline = True
        if path is not None and path.exists():
            self._read(path)

    def _read(self, path: Path) -> None:
        text = _text_of(path)
        self._ends_in_newline = not text or text.endswith("\n")
        for _, key, trial in _runs_in(text):
            self._trials[key.rpartition("-")[2]] = trial

    def find(self, task: Task) -> Trial | None:
        """Return the trial of a task, if any search has run it."""
        return self._trials.get(_key(task))

    def add(self, task: Task, trial: Trial) -> None:
        """Record a trial, and append it to any file, unless a resumed search should retry it."""
        self._trials[key := _key(task)] = trial
        if self._path is None or trial.has_failed:
            return
        try:
            with self._path.open("a", encoding="utf-8", newline="\n") as file:
                if not file.tell():
                    file.write(_HEADING)
                elif not self._ends_in_newline:
                    file.write("\n")
                file.write(json.dumps({"key": f"{self._search}-{key}"} | asdict(trial)) + "\n")
        except OSError as error:
            raise InputError(f"Cannot write {self._path}: {error.strerror}.") from None
        self._ends_in_newline = True


def _text_of(path: Path) -> str:
    try:
        text = path.read_text("utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if text and not text.startswith(_HEADING):
        raise InputError(f"{path} is not a search that this lwfa can resume. Move it away.")
    return text


def _runs_in(text: str) -> Iterator[tuple[str, str, Trial]]:
    """Yield each undamaged line of a journal, with its key and its trial."""
    for line in text.splitlines()[1:]:
        try:
            fields = json.loads(line)
            key = str(fields.pop("key"))
            reading = Reading(**fields.pop("reading"))
            trial = Trial(reading=reading, **fields)
            if all(map(math.isfinite, (trial.exit, trial.merit, trial.work, *astuple(reading)))):
                yield line, key, trial
        except (ValueError, KeyError, TypeError, AttributeError):
            # The line is truncated or damaged, so its trial will be run again.
            continue


def _lock(path: Path) -> Any:
    refusal = f"Another search is running with {path}. Wait for it, or choose another folder."
    return locked(path.with_name(f".{path.name}.lock"), refusal)


@contextmanager
def open_journal(path: str | os.PathLike[str] | None, search: str) -> Iterator[Journal]:
    """Open and lock a journal. Folders that this creates are removed again if they stay empty."""
    if path is None:
        yield Journal(None)
        return
    path = Path(path)
    with ExitStack() as stack:
        try:
            for folder in reversed(path.absolute().parents):
                if not folder.exists():
                    folder.mkdir(exist_ok=True)
                    stack.callback(_remove_if_empty, folder)
            stack.enter_context(_lock(path))
            journal = Journal(path, search)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
        yield journal


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def discard_runs(path: Path, search: str | None) -> None:
    """Remove a finished search's trials from a journal, or all trials if ``search`` is None."""
    # The design has been saved by now, so it does no harm to leave a journal that is in use again
    # or cannot be changed.
    with suppress(InputError, OSError), _lock(path):
        runs = () if search is None else _runs_in(_text_of(path))
        others = "".join(f"{line}\n" for line, key, _ in runs if not key.startswith(f"{search}-"))
        if not others:
            path.unlink()
            return
        shorter = path.with_name(f".{path.name}.new")
        shorter.write_text(_HEADING + others, encoding="utf-8", newline="\n")
        shorter.replace(path)
