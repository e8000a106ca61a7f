"""Write reference.md from the docstrings of the public names. Run it with no arguments."""

import inspect
import re
import textwrap
from collections.abc import Callable
from pathlib import Path

import burstnus

PAGE = Path(__file__).with_name("reference.md")
_INTRODUCTION = """\
# Python reference

`docs/make_reference.py` writes this page from the docstrings; edit those. Each command is the function of the same
name, and its flags are the parameters: `--chunk-points` is `chunk_points`, and `--no-x` is `x=False`.

The examples assume `import burstnus` and `import numpy as np`, and run on small simulated data:

| folder | what it holds |
|---|---|
| `sample/1` | a 1H spectrum |
| `sample/2` | a pure-shift experiment of 20 chunks of 32 points, set up but not run |
| `sample/3`, `sample/4` | that experiment with 7 of its chunks, and with all |
| `hsqc/2` | an HSQC with 12 of 32 increments |
| `TopSpin` | an installation of TopSpin |"""


def public_objects() -> dict[str, Callable[..., object]]:
    """The functions, then the classes."""
    found = {name: getattr(burstnus, name) for name in burstnus.__all__ if not name.startswith("_")}
    return dict(sorted(found.items(), key=lambda item: (inspect.isclass(item[1]), item[0])))


def sections(documented: object) -> dict[str, str]:
    """A docstring's text under each heading such as "Returns:", and under "" that before the first."""
    opening, *rest = re.split(r"^(\w+):\n", inspect.getdoc(documented) or "", flags=re.MULTILINE)
    headed = {title: textwrap.dedent(text).strip() for title, text in zip(rest[::2], rest[1::2], strict=True)}
    return {"": opening.strip()} | headed


def entries(section: str) -> dict[str, str]:
    """Its "name: text" lines, each with the indented lines that continue it."""
    found = re.findall(r"^(\w+): (.*(?:\n +.*)*)", section, flags=re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in found}


def reference() -> str:
    blocks = [_INTRODUCTION]
    for name, public in public_objects().items():
        blocks += [f"## {name}", *(_block(public, title, text) for title, text in sections(public).items())]
        if inspect.isclass(public):
            blocks += _class_notes(public)
    return "\n\n".join(blocks) + "\n"


def _block(public: Callable[..., object], title: str, text: str) -> str:
    match title:
        case "":
            return text
        case "Args":
            parameters = inspect.signature(public).parameters
            rows = [(f"`{name}`", _default(parameters[name]), meaning) for name, meaning in entries(text).items()]
            return _table(("parameter", "default", "meaning"), rows)
        case "Attributes":
            return _table(("field", "meaning"), [(f"`{name}`", meaning) for name, meaning in entries(text).items()])
        case "Example":
            return f"```pycon\n{text}\n```"
    return f"**{title}:** {' '.join(text.split())}"


def _class_notes(public: type) -> list[str]:
    notes = [
        f"`{name}({', '.join(list(inspect.signature(method).parameters)[1:])})`: {inspect.getdoc(method)}"
        for name, method in vars(public).items()
        if inspect.isfunction(method) and not name.startswith("_")
    ]
    if burstnus.Result in public.__bases__:
        notes.append("It also has the fields of `Result`.")
    return notes


def _default(parameter: inspect.Parameter) -> str:
    if parameter.default is parameter.empty:
        return "required, by name" if parameter.kind is parameter.KEYWORD_ONLY else "required"
    return f"`{getattr(parameter.default, '__name__', repr(parameter.default))}`"


def _table(headings: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [headings, ("---",) * len(headings), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8", newline="\n")
