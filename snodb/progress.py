"""How long work reports its advance, without knowing who listens."""

from collections.abc import Callable

# Called with a description, the steps done and the steps in all.
Progress = Callable[[str, int, int], None]


def silent(description: str, done: int, total: int) -> None:
    """The listener of a caller who wants no progress bar."""
