"""Measure how a scan scales: time on two cores against one, and memory at 10,000 points.

Each scan is a grid of `evaluate`. Its points are quick, so they show the overhead of the scan most
clearly. It runs in a fresh process, and its time includes reading the plan, starting the workers
and writing the table. The memory is compared with that at 1,000 points.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

import lwfa
from lwfa._util.jit import available_cores
from lwfa.scan import scan


class Measure(NamedTuple):
    seconds: float
    parent_mb: float
    total_mb: float
    table: bytes


def timed_scan(points, workers, folder):
    pulse = {"a0": {"from": 3, "to": 4, "points": points // 100}, "duration": "15 fs"}
    profile = {
        "plateau": "6.5e18 cm^-3",
        "peak": {"from": 1.4, "to": 1.8, "points": 10},
        "upramp": "40 um",
        "downramp": {"from": "3 um", "to": "5 um", "points": 10},
    }
    plan = {"run": "evaluate", "pulse": pulse, "profile": profile}
    start = time.perf_counter()
    result = scan(plan, folder, workers=workers, progress=False)
    assert (len(result), result.failed) == (points, 0), result
    print(time.perf_counter() - start)


def measure(points, workers):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, __file__, str(points), str(workers), folder]
        with psutil.Popen(command, stdout=subprocess.PIPE) as process:
            parent = total = 0
            while process.poll() is None:
                with suppress(psutil.Error):
                    sizes = [p.memory_info().rss / 1e6 for p in (process, *process.children())]
                    parent, total = max(parent, sizes[0]), max(total, sum(sizes))
                time.sleep(0.25)
            seconds = float(process.stdout.read())
        return Measure(seconds, parent, total, (Path(folder) / "results.csv").read_bytes())


def main():
    if available_cores() < 2:
        sys.exit("This benchmark needs two cores.")
    # This fills numba's cache, so that no scan has to compile.
    lwfa.evaluate(lwfa.paper.pulse(), lwfa.paper.profile(3)).summary()
    one, two = measure(2000, 1), measure(2000, 2)
    assert one.table == two.table, "the tables differ"
    print(
        f"scan of 2,000 points: {one.seconds:.1f} s on one core, {two.seconds:.1f} s on two, "
        f"{one.seconds / two.seconds:.2f}x faster (goal: 1.7x)",
        flush=True,
    )
    small, large = measure(1000, 2), measure(10_000, 2)
    for name, before, after in (
        ("the parent", small.parent_mb, large.parent_mb),
        ("parent and workers", small.total_mb, large.total_mb),
    ):
        print(
            f"peak memory of {name}: {before:.0f} MB at 1,000 points, {after:.0f} MB at 10,000, "
            f"{after / before:.2f}x (goal: flat)"
        )


if __name__ == "__main__":
    if sys.argv[1:]:
        timed_scan(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
    else:
        main()
