"""Running a scan: the missing points go to the workers, and each row is stored as it arrives."""

from collections.abc import Mapping
from typing import Any

from ..files.atomic import PathLike
from ..workers import open_workers
from .plan import read_plan
from .points import compute, failure
from .result import Scan
from .store import open_store


def scan(
    plan: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Scan:
    """Run `design`, `evaluate` or `simulate` on a grid or a Sobol sample, into one table.

    Each row is saved as it comes. Called again with the same plan and folder, a scan computes only
    the rows that are missing. A point that fails is a row with its reason. Rows that another
    version of lwfa computed are kept, with a warning.

    Parameters
    ----------
    plan
        A TOML file as described in ``docs/scans.md``, or a dict of the same structure.
    out
        The folder for ``results.csv``. One that holds a different scan is refused.
    scheduler
        The address of a Dask scheduler. Its workers need lwfa, but none of this machine's files.
    workers
        Without a scheduler, the number of local processes. By default one for each core.
    progress
        Whether to show a bar on stderr. By default, only after a few seconds.

    Returns
    -------
    Scan
        The table, and the ``path`` of its file.
    """
    from tqdm import tqdm

    checked = read_plan(plan)
    with open_workers(scheduler, workers) as pool, open_store(out, checked) as store:
        kept = store.count
        bar = tqdm(
            total=checked.size,
            initial=kept,
            unit="point",
            disable=progress is False,
            delay=0 if progress else 4,
            mininterval=1,
            leave=False,
        )
        with bar:
            for outcome in pool.results(compute, checked.points(store.missing()), failure):
                store.add(outcome)
                bar.update()
        store.finish()
        return Scan._of(store, checked, kept)
