"""Libraries that only some formats need."""

import importlib
from types import ModuleType

from snodb.errors import SnodbError


def require(module: str, package: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SnodbError(
            f"{purpose} needs the package {package}. Install it with `pip install {package}`."
        ) from error
