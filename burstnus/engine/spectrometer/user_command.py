"""The user's own command, which can stop a run once it has met its target."""

import shlex
import subprocess
from collections.abc import Sequence

from burstnus.engine.core.errors import InputError


def split_words(then: str | Sequence[str] | None) -> list[str]:
    try:
        # Backslashes part Windows paths, and escape nothing.
        return shlex.split(then.replace("\\", "\\\\")) if isinstance(then, str) else list(map(str, then or ()))
    except ValueError as error:
        raise InputError(f"--then {then}: {error}; close the quotes") from None


def failure_of(words: list[str]) -> str:
    """Runs it. Empty if it succeeded."""
    try:
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    except OSError as error:
        return f"{words[0]}: {error.strerror}"
    return f"exit status {done.returncode} {done.stderr.strip()[-200:]}".rstrip() if done.returncode else ""
