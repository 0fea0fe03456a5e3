"""No command replaces what is the user's, and what was stored survives being stored again."""

import json
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lwfa
from lwfa import InputError, paper

DATA = Path(__file__).parents[1] / "data"
MINE = "z_um,n_cm3\n0,0\n48,9e18\n53,6.5e18\n"
WRITERS = {
    "design --out out": ["out/design.json", "out/profile.csv"],
    "simulate gas.csv --until 50um --out out": ["out/lwfa_0.h5"],
    "export fbpic gas.csv --out out/run.py": ["out/run.py"],
    "export picmi gas.csv --out out/run.py": ["out/run.py"],
    "notebooks out": ["out/03_step1_density_scan.ipynb"],
}


@pytest.fixture
def run(command):
    Path("gas.csv").write_text(MINE)
    Path("out").mkdir()
    return lambda line, **options: command(*line.split(), **options)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("line", "name"),
    [
        *((line, name) for line, names in WRITERS.items() for name in names),
        *(("report --out out", f"out/report{end}") for end in (".html", ".ipynb", "_profile.csv")),
    ],
)
def test_a_users_file_is_kept(run, line, name):
    Path(name).write_text(MINE)
    before = contents()
    assert "--force" in run(line, status=2)
    assert contents() == before


@pytest.mark.parametrize(("line", "names"), WRITERS.items())
def test_our_own_file_is_replaced_until_it_is_edited(run, line, names):
    path = Path(names[-1])
    path.touch()
    run(line)
    run(line if "notebooks" in line else f"{line} --a0 2.2 --duration 30fs")
    ours = path.read_bytes()
    path.write_bytes(ours + b"\n")
    assert "edited" in run(line, status=2)
    run(f"{line} --force")
    assert path.read_bytes() != ours + b"\n"


def test_an_input_is_kept_even_if_we_wrote_it_and_under_any_name(run):
    run("design --out out")
    Path("link.csv").symlink_to("out/profile.csv")
    before = contents()
    for target in ("out/profile.csv", "out/../out/profile.csv", "link.csv"):
        assert "is an input" in run(f"export fbpic link.csv --out {target}", status=2)
    assert contents() == before


def test_the_first_releases_output_is_ours_until_it_is_edited(run):
    shutil.copy(DATA / "run_v1/lwfa_0.h5", "out")
    shutil.copy(DATA / "design_v1.json", "out/design.json")
    lwfa.write_profile(lwfa.load_design("out").profile, "out/profile.csv")
    script = (DATA / "script_v1.txt").read_text("utf-8")
    Path("out/run.py").write_text(script.replace("OUTPUTS = 20", "OUTPUTS = 50"), "utf-8")
    run("export fbpic gas.csv --out out/run.py", status=2)
    Path("out/run.py").write_text(script, "utf-8")
    for line in list(WRITERS)[:3]:
        run(line)


def test_functions_spare_a_folders_files_but_replace_one_that_they_are_given(tmp_path):
    design, path = lwfa.design(paper.pulse()), tmp_path / "profile.csv"
    path.write_text(MINE)
    with pytest.raises(InputError, match="overwrite=True"):
        lwfa.save_design(design, tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == [MINE]
    lwfa.save_design(design, tmp_path, overwrite=True)
    path.write_text(MINE)
    lwfa.write_profile(design.profile, path)
    assert lwfa.read_profile(path).z_um == pytest.approx(design.profile.z_um)
    assert "fbpic" in lwfa.export("fbpic", design.pulse, design.profile, path).read_text("utf-8")


def test_a_spread_designs_results_survive_load_and_save(tmp_path):
    record = json.loads((DATA / "design_v1.json").read_bytes()) | {"goal": "spread"}
    record["model"] |= {"spread": 0.05, "until": 400}
    record["lab"] |= {"energy_mean_MeV": 30.5}
    (tmp_path / "old.json").write_text(json.dumps(record))
    first = lwfa.load_design(tmp_path / "old.json")
    again = lwfa.load_design(lwfa.save_design(first, tmp_path / "new"))
    assert again.goal == "spread" and again.summary() == first.summary()
    assert (again.saved["model"]["spread"], again.saved["lab"]["energy_mean_MeV"]) == (0.05, 30.5)


def load_edited(folder, part, key, value):
    record = json.loads((DATA / "design_v1.json").read_bytes())
    record[part][key] = value
    (folder / "design.json").write_text(json.dumps(record))
    return lwfa.load_design(folder)


@pytest.mark.parametrize(
    ("key", "value"),
    [("ellipticity", 5), ("waist", -1), ("shape", "sampled"), ("a0", 0), ("wavelength", "red")],
)
def test_an_edited_pulse_meets_the_constructors_checks(tmp_path, key, value):
    with pytest.raises(InputError, match="damaged"):
        load_edited(tmp_path, "pulse", key, value)


RECORD = json.loads((DATA / "design_v1.json").read_bytes())
KEYS = [(part, key) for part in ("pulse", "profile") for key in RECORD[part]]
ODD = st.sampled_from([None, True, -1, 0, 1e300, float("nan"), "", "x", [], [1], [[1, 2]], {}])


@given(st.sampled_from(KEYS), ODD)
def test_any_edit_gives_a_design_or_a_clear_error(tmp_path_factory, place, value):
    try:
        design = load_edited(tmp_path_factory.mktemp("edited"), *place, value)
    except InputError as error:
        assert "design.json" in str(error)
    else:
        assert json.dumps(design.summary(), allow_nan=False) and str(design)
