"""Time our kinetic models against FBPIC, on the paper's third profile to ct = 400 λ.

All run on one thread. Accuracy is measured by the largest u_z, against FBPIC's own converged value,
which is extrapolated from the stored runs. FBPIC gets every saving that we know of: two radial
cells, three particles per cell except on the downramp, a window of two buckets where ours hold
three, and no output. It uses the coarsest grid that comes within 1 %, or within our model's error
if that is larger. Set-up and compilation are not timed. The benchmark takes about four minutes.
"""

import os

for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ["FBPIC_DISABLE_THREADING"] = "1"  # Its serial kernels are faster on one thread.

import contextlib  # noqa: E402
import io  # noqa: E402
import runpy  # noqa: E402
import tempfile  # noqa: E402
import time  # noqa: E402
import warnings  # noqa: E402

from lwfa import paper  # noqa: E402
from lwfa.files import export, stored_fbpic_run  # noqa: E402
from lwfa.kinetic import simulate  # noqa: E402

PULSE, PROFILE, UNTIL = paper.pulse(), paper.profile(3), "400 lambda"
TOLERANCE = 0.01
# FBPIC is tried with these numbers of cells per wavelength, in turn.
GRIDS = (28, 32, 40)


def ours(model, repeats):
    times = []
    for _ in range(repeats + 1):  # The first run compiles, and is not counted.
        start = time.process_time()
        result = simulate(PULSE, PROFILE, until=UNTIL, model=model, progress=False)
        times.append(time.process_time() - start)
    return min(times[1:]), result.uz_max


def fbpic(cells):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        script = export("fbpic", PULSE, PROFILE, f"{folder}/run.py", until=UNTIL)
        build = runpy.run_path(str(script))["build"]
        window = 53 * PULSE.wavelength
        build.__globals__.update(CELLS_PER_WAVELENGTH=cells, WINDOW=window, FOLDER=folder)
        sim, steps = build()
    sim.diags = []
    # These steps compile the kernels, while the window is still almost empty.
    warm_up = 4 * cells
    sim.step(warm_up, show_progress=False)
    start = time.process_time()
    sim.step(steps - 1 - warm_up, show_progress=False)
    return time.process_time() - start, max(species.uz.max(initial=0) for species in sim.ptcl)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "(?s).*MPI is not")
    coarse, fine = (stored_fbpic_run(f"plane{n}", PULSE, at=UNTIL).uz_max for n in (32, 64))
    truth = fine + (fine - coarse) / 3
    print(f"largest u_z at ct = 400 λ: FBPIC has {fine:.2f} at λ/64 and tends to {truth:.2f}")

    def measured(name, seconds, u_z):
        print(f"  {name}: {seconds:.3g} s, u_z = {u_z:.2f}, error {u_z / truth - 1:+.2%}")
        return seconds, abs(u_z / truth - 1)

    waiting = {name: measured(name, *ours(name, n)) for name, n in (("envelope", 9), ("pic", 3))}
    for cells in GRIDS:
        theirs, their_error = measured(f"FBPIC at λ/{cells}", *fbpic(cells))
        for name, (seconds, error) in list(waiting.items()):
            if their_error <= max(error, TOLERANCE) or cells == GRIDS[-1]:
                remark = ", and more accurate" if error < their_error else ""
                print(
                    f"{name}: {theirs / seconds:.0f} times faster than FBPIC at λ/{cells}{remark}"
                )
                del waiting[name]
        if not waiting:
            break
