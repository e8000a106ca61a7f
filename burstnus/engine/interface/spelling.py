"""Messages are written once, with the command line's flags. Here they are put into a Python caller's words."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import NamedTuple

from burstnus.engine.core.errors import InputError
from burstnus.engine.interface.parameters import OWN, SHARED, VALUE_WORDS, Parameter

# A flag begins a word, so that none is seen inside a path. What may be its value follows it.
_FLAG = re.compile(
    r"(?<![^\s(`])--(?P<off>no-)?(?P<name>[a-z][a-z\d]*(?:-[a-z\d]+)*)(?![\w/\\-]|\.\w)"
    r"(?P<rest> (?P<value>'[^']*'|[(\[][^()\[\]]*[)\]](?=:)|[\w.:%+-]*[\w%]))?"
)
_COMMAND = re.compile(r"`burstnus (\w+)(?: ([^`]*))?`")
_FURTHER_VALUES = re.compile(r'(?<=\w")(, \w+)* or \w+\b(?!=)')  # as in "--series t1, t2 or diffusion"
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?")


class _Caller(NamedTuple):
    is_python: bool
    stand_ins: dict[str, str]  # what each temporary file stands for, by its path


_CALLER: ContextVar[_Caller | None] = ContextVar("who called the outermost command", default=None)


@contextmanager
def speaking(python: bool) -> Iterator[None]:
    """An error leaves in the caller's words. The outermost block decides, since commands call one another."""
    if _CALLER.get():
        yield
        return
    token = _CALLER.set(_Caller(python, {}))
    try:
        yield
    except InputError as error:
        error.args = (for_caller(str(error)),)
        raise
    finally:
        _CALLER.reset(token)


def stand_ins() -> dict[str, str]:
    """Enter a temporary file's path here, and the running command calls it by the name that is given with it."""
    return caller.stand_ins if (caller := _CALLER.get()) else {}


def for_caller(text: str) -> str:
    """In the words of whoever called the running command."""
    return in_python(named(text)) if (caller := _CALLER.get()) and caller.is_python else named(text)


def named(text: str) -> str:
    """With each temporary file called by what it stands for."""
    for path, name in stand_ins().items():
        text = text.replace(path, name)
    return text


def in_python(text: str) -> str:
    """So "give --chunk-points 50 or --no-repair" becomes "give chunk_points=50 or repair=False"."""
    text = _COMMAND.sub(lambda found: f"`burstnus.{found[1]}({in_python(found[2] or '')})`", text)
    return _FURTHER_VALUES.sub(_quoted, _FLAG.sub(_keyword, text))


def _quoted(found: re.Match[str]) -> str:
    return re.sub(r"\w+", lambda word: f'"{word[0]}"' if word[0] in VALUE_WORDS else word[0], found[0])


def _keyword(found: re.Match[str]) -> str:
    name, value, rest = found["name"].replace("-", "_"), found["value"], found["rest"] or ""
    if (parameter := _parameters().get(name)) is None:
        return found[0]
    if parameter.kind is bool:
        return f"{name}={not found['off']}{rest}"
    if value and (value[0] in "'([" or _NUMBER.fullmatch(value)):
        return f"{name}={value}"
    is_subject = found.string.startswith(": ", found.end())  # as in "--keep some: give a number"
    if value and (is_subject or value in VALUE_WORDS or value[0].isdecimal()):
        return f'{name}="{value}"'
    return f"`{name}`{rest}"


@cache
def _parameters() -> dict[str, Parameter]:
    tables = [SHARED, *OWN.values()]
    return {name: parameter for table in tables for section in table.values() for name, parameter in section.items()}
