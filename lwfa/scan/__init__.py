"""Scans of pulse and profile parameters, on local cores or on a Dask cluster."""

from .result import Scan
from .run import scan

__all__ = ["Scan", "scan"]
