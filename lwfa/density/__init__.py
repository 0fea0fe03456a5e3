"""The plasma's density before the pulse arrives: profiles, gases, and finding their downramps."""

from .profile import VACUUM, Profile, running_integral

__all__ = ["VACUUM", "Profile", "running_integral"]
