"""The README, the package's metadata and the conda environment name the same Pythons."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_conda_and_the_classifiers_have_the_pythons_of_the_readme():
    readme, conda, pyproject = (
        (ROOT / name).read_text(encoding="utf-8")
        for name in ("README.md", "environment.yml", "pyproject.toml")
    )
    first, last = map(int, re.search(r"Python 3\.(\d+) to 3\.(\d+)", readme).groups())
    project = tomllib.loads(pyproject)["project"]
    classified = re.findall(r"Python :: 3\.(\d+)", " ".join(project["classifiers"]))
    assert list(map(int, classified)) == list(range(first, last + 1))
    assert project["requires-python"] == f">=3.{first}"
    assert re.findall(r"(?m)^  - python([<>=]\S*)", conda) == [f">=3.{first}", f"<3.{last + 1}"]
