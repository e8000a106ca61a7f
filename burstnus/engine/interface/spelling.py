"""Messages are written once, with the command line's flags. Here they are put into a Python caller's words."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from burstnus.engine.interface.parameters import OWN, SHARED, VALUE_WORDS, Parameter

_IN_PYTHON: ContextVar[bool | None] = ContextVar("whether the outermost caller is a program", default=None)
_STAND_INS: ContextVar[dict[str, str] | None] = ContextVar("what each temporary file stands for", default=None)
# A flag begins a word, so that none is seen inside a path. What may be its value follows it.
_FLAG = re.compile(
    r"(?<![^\s(`])--(?P<off>no-)?(?P<name>[a-z][a-z\d]*(?:-[a-z\d]+)*)(?![\w/\\-]|\.\w)"
    r"(?P<rest> (?P<value>'[^']*'|[(\[][^()\[\]]*[)\]](?=:)|[\w.:%+-]*[\w%]))?"
)
_COMMAND = re.compile(r"`burstnus (\w+)(?: ([^`]*))?`")
_FURTHER_VALUES = re.compile(r'(?<=\w")(, \w+)* or \w+\b(?!=)')  # as in "--series t1, t2 or diffusion"
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?")


@contextmanager
def speaking(python: bool, stand_ins: dict[str, str] | None = None) -> Iterator[None]:
    """The outermost block decides, since commands call one another. `stand_ins` names temporary files by path."""
    outer = _IN_PYTHON.get()
    language = _IN_PYTHON.set(python if outer is None else outer)
    names = _STAND_INS.set((_STAND_INS.get() or {}) | (stand_ins or {}))
    try:
        yield
    finally:
        _STAND_INS.reset(names)
        _IN_PYTHON.reset(language)


def for_caller(text: str) -> str:
    """In the words of whoever called the running command."""
    return in_python(named(text)) if _IN_PYTHON.get() else text


def named(text: str) -> str:
    """With each temporary file called by what it stands for."""
    for path, name in (_STAND_INS.get() or {}).items():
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
