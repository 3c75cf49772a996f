"""What snodb raises and warns with. Every message names the cause and the next step."""

import warnings


class SnodbError(Exception):
    """Bad data or a bad state of the store."""


class UsageError(SnodbError):
    """An argument that no store could satisfy, such as a negative distance."""


class SnodbWarning(UserWarning):
    """The work was done, but something limits how far its result can be trusted."""


def warn(message: str) -> None:
    warnings.warn(message, SnodbWarning, stacklevel=2)
