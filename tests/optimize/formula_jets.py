"""A stand-in for the rz model, whose spectrum is one Gaussian that a formula describes."""

import math

import numpy as np
from scipy.special import ndtr

from lwfa.kinetic import Spectrum
from lwfa.optimize.jet import checks, runs


def gaussians(*peaks):
    """Return the spectrum of some peaks, each with its MeV, its pC and its relative rms width."""
    edges = np.linspace(0, 1.5 * max(mev for mev, *_ in peaks), 501)
    charges = sum(pc * np.diff(ndtr((edges / mev - 1) / width)) for mev, pc, width in peaks)
    return Spectrum(edges, charges, 10.0)


def record_of(task, peak, *unwanted):
    spectrum = gaussians(peak, *unwanted)
    features = task.goal.features(spectrum, gaussians(peak))
    return {"work": (task.refine / 0.7) ** 3, "features": features} | spectrum._record(digits=9)


class FinalRun:
    """What a design needs of its final simulation."""

    warnings = ()

    def __init__(self, peak):
        self.spectrometer = lambda: gaussians(peak)


class Formula(list):
    """Replaces every run of a design by ``peak_of(jet, refine)``, and lists their tasks.

    Ctrl-C comes at the run whose number is ``stop_at``.
    """

    stop_at = None

    def __init__(self, monkeypatch, peak_of, has_final_run=False):
        self.peak_of = peak_of
        monkeypatch.setattr(runs, "try_jet", self)
        monkeypatch.setattr(
            checks, "simulate", self.final if has_final_run else lambda *_, **__: None
        )

    def __call__(self, task):
        self.append(task)
        if len(self) == self.stop_at:
            raise KeyboardInterrupt
        return record_of(task, self.peak_of(task.jet, task.refine))

    def final(self, pulse, gas, refine, **_):
        jet = next(task.jet for task in self if np.array_equal(task.jet.gas.z, gas.z))
        return FinalRun(self.peak_of(jet, refine))

    def stop_after(self, count):
        self.stop_at = len(self) + count + 1


def gain(jet, field=0.7):
    """Return the MeV that a field of so many k_p gives between the shock and the exit ramp."""
    z, top = jet.gas.z, int(jet.gas.nu[:49].argmax())
    length = z[-49] - z[top] + (z[-1] - z[-49]) / 4
    return 0.511 * field * 2 * math.pi * math.sqrt(jet.nu) * length
