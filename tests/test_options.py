"""The table of options against the Python functions, the command line and stored scans."""

import inspect

import pytest

import lwfa
from lwfa import inputs, options
from lwfa.cli import lwfa as command
from lwfa.kinetic.models import MODELS


def keywords(*functions):
    signatures = (inspect.signature(function).parameters.values() for function in functions)
    return {
        each.name
        for signature in signatures
        for each in signature
        if each.kind == each.KEYWORD_ONLY
    }


def names(group):
    return {option.name for option in group}


@pytest.mark.parametrize(
    ("group", "in_python"),
    [
        (options.PULSE, keywords(inputs.make_pulse) - {"file_options"}),
        (options.PULSE_FILE, keywords(lwfa.read_pulse) - names(options.PULSE) - {"peak_intensity"}),
        (options.TABLE, keywords(lwfa.read_profile) - {"pulse", "wavelength"}),
        (
            options.DESIGN,
            keywords(*inputs.GOALS.values()) - {"profile", "journal", "progress"} | {"goal"},
        ),
        (options.SIMULATE, keywords(lwfa.simulate) - {"progress"}),
    ],
)
def test_every_keyword_is_an_option_and_every_option_a_keyword(group, in_python):
    assert names(group) == in_python


def test_the_choices_are_those_that_exist():
    kinds = options.kinds(options.PULSE, options.DESIGN, options.SIMULATE)
    assert kinds["goal"] == tuple(inputs.GOALS)
    assert kinds["model"] == tuple(MODELS)
    assert kinds["shape"] == (*inputs.SHAPES, "sech2")


@pytest.mark.parametrize("name", ["design", "report"])
def test_a_designs_options_reach_both_commands(name):
    offered = {parameter.name for parameter in command.commands[name].params}
    assert names(options.DESIGN + options.PULSE + options.TABLE) <= offered
