"""How long work reports on itself. The engine never prints."""

from collections.abc import Callable

Progress = Callable[[str, float, float], None]  # (label, done, total)


def silent(label: str, done: float, total: float) -> None:
    """Ignore progress."""
