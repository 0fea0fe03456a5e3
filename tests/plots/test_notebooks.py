"""What the notebooks promise: live sliders, visible waits, stored jets, and described figures."""

import ast
import re
import symtable
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest

import lwfa
from lwfa import plots
from lwfa.files.stored_jets import find_stored_jet, stored_jet
from lwfa.report.page import copy_notebooks, without_progress_bars

NOTEBOOKS = sorted(Path(__file__).parents[2].glob("notebooks/[0-9]*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def assigned(cells):
    tables = (symtable.symtable(cell.source, "cell", "exec") for cell in cells)
    return {s.get_name() for table in tables for s in table.get_symbols() if s.is_assigned()}


def calls(cell, name):
    nodes = (node for node in ast.walk(ast.parse(cell.source)) if isinstance(node, ast.Call))
    return [node for node in nodes if ast.unparse(node.func).endswith(name)]


@each_notebook
def test_no_later_cell_changes_what_a_slider_draws(path):
    cells = code_cells(path)
    for index, cell in enumerate(cells):
        if calls(cell, "plots.sliders"):
            functions = symtable.symtable(cell.source, "cell", "exec").get_children()
            used = {name for function in functions for name in function.get_globals()}
            assert used & assigned(cells[index + 1 :]) == set()


@each_notebook
def test_a_run_is_silent_only_inside_a_loop_with_a_bar(path):
    for cell in code_cells(path):
        if "progress=False" in cell.source or '"progress": False' in cell.source:
            assert calls(cell, "tqdm"), cell.source


def test_the_search_for_a_narrow_bunch_shows_its_best_and_leaves_no_output(capsys):
    easy = {"until": "150 lambda", "min_charge": 0.01, "min_uz": 5, "effort": 0.01}
    narrow = lwfa.design_for_spread(lwfa.paper.pulse(), **easy)
    said = capsys.readouterr().err
    best = [float(percent) for percent in re.findall(r"best so far (\d+) %", said)]
    assert best == sorted(best, reverse=True)
    assert best[-1] == pytest.approx(
        100 * narrow.trials[narrow.trials[:, 0] > 0.01, 2].min(), abs=1
    )
    bar, warning = {"name": "stderr", "text": said}, {"name": "stderr", "text": said + "Oops\n"}
    assert without_progress_bars([bar, warning]) == [warning]
    assert len(plots.trade_off(narrow).axes[0].collections[0].get_offsets()) == len(narrow.trials)
    plt.close("all")


@pytest.mark.parametrize(
    ("change", "target", "found"),
    [
        ({}, "150MeV", 150),
        ({"energy": "1500 mJ", "wavelength": "800 nm"}, "0.15 GeV", 150),
        ({"energy": "300 mJ", "waist": "0.009 mm", "intensity_fwhm": "25fs"}, "40 MeV", 40),
        ({}, "151 MeV", None),
        ({"energy": "1.51 J"}, "150 MeV", None),
        ({"waist": "18.1 um"}, "150 MeV", None),
        ({"intensity_fwhm": "31 fs"}, "150 MeV", None),
        ({"wavelength": "810 nm"}, "150 MeV", None),
        ({"polarization": "circular"}, "150 MeV", None),
    ],
)
def test_a_stored_jet_is_found_by_value(change, target, found):
    usual = {"energy": "1.5J", "waist": "18um", "intensity_fwhm": "30fs"}
    jet = find_stored_jet(lwfa.Pulse.gaussian(**usual | change), target)
    assert (jet and jet.aim.target_mev) == found


def test_an_interrupted_search_says_why_it_has_no_sensitivity_runs():
    jet = replace(stored_jet("0.3 J"), drifts=(), is_complete=False, was_interrupted=True)
    (axes,) = plots.fragility(jet).axes
    assert "was interrupted" in axes.texts[0].get_text() and not axes.axison
    plt.close("all")


def test_every_figure_of_the_report_has_a_description():
    for cell in code_cells(NOTEBOOKS[0].with_name("report.ipynb")):
        drawn = re.findall(r"\bplots\.\w+\(", cell.source)
        assert re.findall(r"\bshow\(\s*(plots\.\w+\()", cell.source) == drawn


def test_an_edited_page_of_the_manual_stops_the_copy_before_any_notebook(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/model.md").write_text("mine")
    with pytest.raises(lwfa.InputError, match="edited"):
        copy_notebooks(tmp_path)
    assert [path.name for path in tmp_path.rglob("*.*")] == ["model.md"]
