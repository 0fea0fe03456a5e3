"""The wheel, installed outside the checkout with no extra and nowhere to write a cache."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

# A None in sys.modules makes an import fail, as if the extra had never been installed.
WITHOUT_EXTRAS = """
import sys
for name in ("fbpic", "pyfftw", "openpmd_api", "h5py", "lasy", "dask", "distributed", "nbval"):
    sys.modules[name] = None
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    home = tmp_path_factory.mktemp("elsewhere")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", home, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(home.glob("*.whl"))) as wheel:
        wheel.extractall(home / "site")
    (home / "site/sitecustomize.py").write_text(WITHOUT_EXTRAS)

    def run(*arguments, **environment):
        environment = os.environ | {"PYTHONPATH": str(home / "site")} | environment
        command = [sys.executable, *arguments]
        return subprocess.run(command, cwd=home, env=environment, capture_output=True, text=True)

    assert str(home) in run("-c", "import lwfa; print(lwfa.__file__)").stdout
    return home, run


def test_the_wheel_reports_and_hands_out_its_notebooks(installed):
    home, run = installed
    notice = "Compiling the plane model, once ...\n"
    for arguments, said in ((["report", "--out", "report"], notice), (["notebooks", "series"], "")):
        done = run("-m", "lwfa", *arguments)
        assert (done.returncode, done.stderr) == (0, said)
    page = (home / "report/report.html").read_text(encoding="utf-8")
    descriptions = set(re.findall(r'<img [^>]*\balt="([^"]{40,})"', page))
    assert "GV/m" in page and len(descriptions) == page.count("<img ") > 5
    assert {p.name for p in (home / "series").iterdir()} == {
        "docs",
        *(p.name for p in ROOT.glob("notebooks/*.ipynb")),
    }
    # JupyterLab opens only what lies within the folder that it serves.
    served = set((home / "series").resolve().rglob("*.*"))
    linked = {
        (path.parent / name).resolve()
        for path in served
        for name in re.findall(r"\]\((?!https?:)([\w./]+\.\w+)", path.read_text(encoding="utf-8"))
    }
    assert linked - served == set() and len(linked) > 15
    stored = (
        "import lwfa; lwfa.export('fbpic', lwfa.paper.pulse(), lwfa.paper.profile(3), 'run.py')"
    )
    assert run("-c", stored).returncode == 0


def test_a_missing_extra_names_its_install_command(installed):
    home, run = installed
    (home / "gas.csv").write_text("z_um,n_cm3\n0,0\n40,9e18\n45,6e18\n")
    done = run("-m", "lwfa", "simulate", "gas.csv", "--until", "50um", "--out", "run")
    assert done.returncode == 2 and 'pip install ".[openpmd]"' in done.stderr
    assert not (home / "run").exists()


def test_it_computes_where_no_cache_can_be_written(installed):
    """Files stand where numba would make its folders, which stops even root."""
    home, run = installed
    (home / "site").rename(home / "cached")
    with zipfile.ZipFile(next(home.glob("*.whl"))) as wheel:
        wheel.extractall(home / "site")
    for package in (home / "site").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (home / "nohome").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(home / "nohome"))
    done = run(
        "-c", "import lwfa; print(lwfa.plane.wake(lwfa.paper.pulse(), 1 / 268.8).h)", **nowhere
    )
    (home / "site").rename(home / "uncached")
    (home / "cached").rename(home / "site")
    assert float(done.stdout) == pytest.approx(1.279133)
