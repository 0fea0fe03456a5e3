"""Time the plane model against the same work in scipy, on one thread and without compilation."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import lwfa
from lwfa import paper
from lwfa.plane.breaking import horizon
from lwfa.plane.direct import downramp_sheets, upramp_sheets

sys.path.insert(0, str(Path(__file__).parents[1]))
import scipy_peer


def fastest(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def step_1(pulse):
    ours, scan = fastest(lambda: lwfa.optimize.scan_densities(pulse), 200)
    v = scipy_peer.gaussian_v(pulse)

    def loop(rtol, method):
        return np.array([scipy_peer.uniform_h(v, pulse.length, nu, rtol, method) for nu in scan.nu])

    exact = loop(1e-13, "DOP853")
    error, peers = abs(scan.h - exact).max(), []
    for method in ("RK45", "DOP853", "LSODA"):
        # Find the loosest tolerance at which scipy is as accurate as we are.
        rtol = next(
            r for r in np.logspace(-7, -12, 11) if abs(loop(r, method) - exact).max() <= error
        )
        peers.append((fastest(lambda r=rtol, m=method: loop(r, m), 2)[0], method, rtol))
    print(f"step 1, 400 densities: {ours * 1e3:.2f} ms, largest error in h {error:.1e}")
    for peer, method, rtol in peers:
        print(f"  solve_ivp {method}, rtol {rtol:.0e}: {peer:.2f} s, ratio {peer / ours:.0f}")
    return min(peers)[0]


def direct_problem(pulse):
    profile = paper.profile(3)
    ours, result = fastest(lambda: lwfa.evaluate(pulse, profile), 30)
    peer, plateau = scipy_peer.Direct(pulse, profile), result.plateau

    def with_scipy():
        Z_b, xi_b = peer.first_breaking(
            downramp_sheets(plateau, profile, 60, 66.2), horizon(plateau)
        )
        delta_s = peer.delta_s(Z_b, xi_b, 66.2 + plateau.Delta_M)[1]
        upramp = peer.first_breaking(upramp_sheets(plateau, profile, 0, 59), horizon(plateau))[1]
        return xi_b, delta_s, upramp

    theirs, (xi_b, delta_s, _) = fastest(with_scipy, 2)
    print(f"direct problem, third profile: {ours * 1e3:.1f} ms")
    print(
        f"  solve_ivp on the same sheets and tolerance: {theirs:.2f} s, ratio {theirs / ours:.0f}"
    )
    print(f"  ξ_b differs by {xi_b - result.xi_b:.0e}, δs by {delta_s - result.delta_s:.0e}")


def whole_process():
    # Run from a small parent, since a child starts with its parent's peak memory.
    measure = (
        "import resource, subprocess, sys; "
        "subprocess.run([sys.executable, '-m', 'lwfa', 'design'], check=True, "
        "stdout=subprocess.DEVNULL); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    seconds, peak = fastest(lambda: subprocess.check_output([sys.executable, "-c", measure]), 3)
    megabytes = int(peak) / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"`lwfa design`, warm, as a whole process: {seconds:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    pulse = paper.pulse()
    scipy_step_1 = step_1(pulse)
    direct_problem(pulse)
    for a0 in (2, 5):
        seconds = fastest(lambda a0=a0: lwfa.design(pulse.scaled(amplitude=a0 / 2)), 5)[0]
        print(f"design, a0 = {a0}: {seconds:.3f} s, {seconds / scipy_step_1:.2f} × scipy's step 1")
    whole_process()
