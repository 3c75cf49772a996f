"""Importing the libraries that only some users need."""

from importlib import import_module
from types import ModuleType

from snodb.errors import SnodbError


def require(module: str, package: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise SnodbError(
            f"{purpose} needs the package {package}. Install it with `pip install {package}`."
        ) from error
