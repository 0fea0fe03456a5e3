"""Tables, stored designs, openPMD and exports to PIC codes."""

from .profiles import read_profile, write_profile

__all__ = ["read_profile", "write_profile"]
