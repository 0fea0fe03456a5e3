"""The package's exception and warning, and the import of optional dependencies."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the cure."""


class ValidityWarning(UserWarning):
    """A model was asked for a number outside the range where it holds."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs {module}, which is not installed. "
            f'In a clone of lwfa, run: pip install ".[{extra}]"'
        ) from error
