"""Programs and notebooks that were written against a release find every name that they use."""

import ast
import inspect
import json
import pickle
from collections import Counter
from dataclasses import fields, replace
from pathlib import Path
from pkgutil import resolve_name

import pytest

import lwfa

ROOT = Path(__file__).parents[2]
# Each name that a release offered, with the parameters of a function or the members of a class.
RELEASED = json.loads((ROOT / "tests/data/released_names.json").read_text("utf-8"))


def parts_of(item):
    if inspect.isclass(item):
        declared = [field.name for field in fields(item)] if hasattr(item, "__match_args__") else []
        return {*dir(item), *declared}
    return set(inspect.signature(item).parameters) if callable(item) else set()


def test_every_released_name_has_its_parameters_and_members():
    missing = {}
    for name, parts in RELEASED.items():
        module, _, attributes = name.partition(":")
        if lost := set(parts) - parts_of(resolve_name(f"{module}:{attributes}")):
            missing[name] = lost
    assert missing == {} and len(RELEASED) > 200


def test_the_import_of_the_released_report_notebook_still_works():
    from lwfa.plots import verdicts

    assert "Raise the density" in repr(verdicts.headline(lwfa.design(lwfa.paper.pulse())))
    with pytest.raises(ImportError):
        from lwfa.plots import nothing  # noqa: F401


def test_a_simulation_is_of_the_kind_that_its_maps_make_it():
    laser = lwfa.Pulse.gaussian(a0=1, intensity_fwhm="25 fs", waist="9 um")
    run = lwfa.simulate(laser, lwfa.paper.profile(3), until="20 um", model="rz", refine=0.4)
    by_hand = lwfa.kinetic.Simulation(**{f.name: getattr(run, f.name) for f in fields(run)})
    for same in (by_hand, pickle.loads(pickle.dumps(run))):
        assert same.summary() == run.summary() and "a_peak" in same.summary()["lab"]
    assert "a_peak" not in replace(run, maps=None).summary()["lab"]


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text("utf-8")) for path in (ROOT / "lwfa").rglob("*.py"))
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == [] and len(names) > 100
