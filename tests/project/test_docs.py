"""The manual is true to the package: its examples run, and what it names or links to exists."""

import re
import shlex
from pathlib import Path
from pkgutil import resolve_name

import nbformat
import pytest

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


def reference_table(heading):
    """Return the rows of the table in the reference whose first column has this heading."""
    text = prose(ROOT / "docs/reference.md")
    table = text[text.index(f"\n| {heading} |") :].split("\n\n")[0]
    return [[cell.strip() for cell in row.split("|")[1:-1]] for row in table.splitlines()[3:]]


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][a-z0-9-]*", text))


def flags_of(name):
    return flags_in(
        " ".join(flag for option in command.commands[name].params for flag in option.opts)
    )


def test_the_reference_gives_each_command_exactly_its_options():
    """This fails if an option is added, removed or moved to another command without the manual."""
    groups = {}
    for group, _, options in reference_table("group"):
        groups.setdefault(group, set()).update(flags_in(options))
    documented = {
        re.match(r"`(\w+)", usage)[1]: flags_in(own).union(
            *(groups[group] for group in re.findall(r"\w+", shared))
        )
        for usage, _, shared, own in reference_table("command")
    }
    assert documented == {name: flags_of(name) for name in command.commands}


@pytest.mark.parametrize("package", ["lwfa", "lwfa.plane", "lwfa.optimize", "lwfa.kinetic"])
def test_the_reference_lists_exactly_the_public_names(package):
    """The last column is prose, so a name that is only mentioned there does not count."""
    cells = [cell for row in reference_table(f"in `{package}`") for cell in row[:-1]]
    assert set(re.findall(r"`(\w+)", " ".join(cells))) == set(resolve_name(package).__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_names_and_files_on_a_page_exist(page):
    """This covers what the examples leave out: the prose, and commands too slow to run here."""
    text = prose(page)
    calls = re.findall(r"(?:^|`)lwfa ([a-z]+)\b([^`#\n]*)", text, re.M)
    calls += re.findall(r'make (report) ARGS="([^"]*)"', text)
    for name, arguments in calls:
        assert flags_in(arguments) <= flags_of(name), f"lwfa {name}{arguments}"
    for name in re.findall(r"`(?:lwfa\.|(?=(?:plots|files|plane|Pulse|Profile)\.))([\w.]+)", text):
        resolve_name(f"lwfa:{name}")
    targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.M)
    assert set(re.findall(r"(?:^|`)make (\w+)", text, re.M)) <= set(targets)
    paths = re.findall(r"[` ]((?:lwfa|tests|notebooks|figures|\.ci)/[\w./]*)`", text)
    assert [path for path in paths if not (ROOT / path).exists()] == []
