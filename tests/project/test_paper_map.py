"""Every function, notebook and figure that docs/paper_map.md names exists."""

import pkgutil
import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "paper_map.md"
TEXT = PAGE.read_text(encoding="utf-8")


def test_every_name_exists():
    names = re.findall(r"`(lwfa\.[\w.]+)`", TEXT)
    assert len(names) > 30
    for name in names:
        pkgutil.resolve_name(name)


@pytest.mark.parametrize("folder", ["notebooks", "figures"])
def test_every_link_leads_to_a_file(folder):
    links = re.findall(rf"\]\((\.\./{folder}/[^)]+)\)", TEXT)
    assert len(links) > 10
    assert [link for link in links if not (PAGE.parent / link).is_file()] == []
