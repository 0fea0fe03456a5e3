"""The plasma's density before the pulse arrives: a table, and the shapes that fill one."""

from .profile import VACUUM, Profile, running_integral

__all__ = ["VACUUM", "Profile", "running_integral"]
