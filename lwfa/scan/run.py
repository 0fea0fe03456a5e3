"""Running a scan: the points that a folder lacks go to the workers, and their rows come back."""

from collections.abc import Mapping
from contextlib import ExitStack, closing
from typing import Any

from .._jit import available_cores
from ..errors import InputError
from ..files._atomic import PathLike
from .axes import whole
from .cluster import connect, run_on_cluster
from .local import run_locally
from .plan import read_plan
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
    the rows that are missing. A point that fails is a row with its reason.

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
    """
    from tqdm import tqdm

    if scheduler is not None and workers is not None:
        raise InputError("A cluster brings its own workers. Give either a scheduler or workers.")
    cores = available_cores()
    processes = cores if workers is None else whole(workers, "workers", 1, max(4 * cores, 16))
    checked = read_plan(plan)
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connect(scheduler))
        store = stack.enter_context(open_store(out, checked))
        kept, points = store.count, checked.points(store.missing())
        outcomes = run_on_cluster(points, client) if client else run_locally(points, processes)
        bar = tqdm(
            total=checked.size,
            initial=kept,
            unit="point",
            disable=progress is False,
            delay=0 if progress else 4,
            mininterval=1,
            leave=False,
        )
        with bar, closing(outcomes):
            for outcome in outcomes:
                store.add(outcome)
                bar.update()
        store.finish()
        return Scan._of(store.table, checked, kept)
