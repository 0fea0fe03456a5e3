"""The ``lwfa`` command. `app` declares its arguments, and `commands` carries them out."""

from .app import main

__all__ = ["main"]
