"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest

import lwfa
from lwfa.cli import main
from lwfa.cli.app import lwfa as command

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def blocks(page):
    return re.findall(
        r"^```(python|console)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    )


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for line in re.findall(r"^\$ lwfa (.*)", code, re.M):
            assert main(shlex.split(line, comments=True)) == 0, line


def prose(page):
    if page.suffix == ".md":
        return page.read_text(encoding="utf-8")
    return "\n".join(c.source for c in nbformat.read(page, 4).cells if c.cell_type == "markdown")


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    text = prose(page)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
            assert anchor in slugs, f"{name}#{anchor}"


def test_the_reference_names_everything_public():
    text = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    names = {
        name for part in (lwfa, lwfa.plane, lwfa.optimize, lwfa.kinetic) for name in part.__all__
    }
    flags = {max(p.opts, key=len) for c in command.commands.values() for p in c.params}
    wanted = names | {flag for flag in flags if flag.startswith("--")}
    assert [name for name in sorted(wanted) if not re.search(rf"{name}\b", text)] == []
