"""Tables, stored designs, openPMD and exports to PIC codes."""

from .profiles import read_profile, write_profile
from .pulses import read_pulse
from .samples import write_samples

__all__ = ["read_profile", "read_pulse", "write_profile", "write_samples"]
