"""Make nbval compare every text output of the notebooks, except their progress bars."""

import pytest

from lwfa.report.page import without_progress_bars


def pytest_itemcollected(item: pytest.Item) -> None:
    """Filter what nbval compares for a cell. A bar shows the time, so no two runs agree on it."""
    if compare := getattr(item, "compare_outputs", None):
        item.compare_outputs = lambda new, stored: compare(without_progress_bars(new), stored)
