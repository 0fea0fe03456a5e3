"""The HTML report: `page` runs its notebook, and `findings` has the sentences that it shows."""

from .page import write_report

__all__ = ["write_report"]
