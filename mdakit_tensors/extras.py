"""Optional dependencies, imported on use."""

import importlib
from types import ModuleType


class MissingExtraError(ImportError):
    """A feature needs a package that is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import a module, or say which extra of this package brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.split('.')[0]}, from the '{extra}' extra of mdakit-tensors: "
            f'run pip install ".[{extra}]" in its source folder ({error})'
        ) from error
