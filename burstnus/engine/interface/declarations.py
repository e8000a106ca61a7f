"""Read signatures and the keys of tables from the source text, since importing them would load NumPy and Numba."""

import ast
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

_ENGINE = Path(__file__).parents[1]


class Argument(NamedTuple):
    name: str
    is_positional: bool
    is_required: bool
    default: Any  # None unless it is written as a literal


class Declaration(NamedTuple):
    summary: str  # the first line of the docstring
    arguments: list[Argument]


def declaration(command: str) -> Declaration:
    """Of the function `command` in the module of the same name in `engine/commands`."""
    statements = ast.parse(_source(f"commands/{command}.py")).body
    function = next(node for node in statements if isinstance(node, ast.FunctionDef) and node.name == command)
    positional = [Argument(argument.arg, True, True, None) for argument in function.args.args]
    keywords = [
        Argument(argument.arg, False, default is None, _literal(default))
        for argument, default in zip(function.args.kwonlyargs, function.args.kw_defaults, strict=True)
    ]
    if function.args.kwarg:  # `**NAME_flags` stands for the keywords of the command NAME
        own = {argument.name for argument in positional + keywords}
        inherited = declaration(function.args.kwarg.arg.removesuffix("_flags")).arguments
        keywords += [argument for argument in inherited if argument.name not in own]
    return Declaration((ast.get_docstring(function) or "").partition("\n")[0], positional + keywords)


def names_in(path: str, table: str) -> str:
    """The keys of a dictionary, or the items of a tuple, that a file of the engine spells out: "a, b or c"."""
    # Only that statement is parsed, since every command waits for this.
    statement = re.search(rf"^{table}\b.*\n(?:[ )}}].*\n)*", _source(path), re.MULTILINE)
    match statement and ast.parse(statement[0]).body[0]:
        case ast.Assign(value=value) | ast.AnnAssign(value=value) if isinstance(value, ast.Dict | ast.Tuple):
            *others, last = map(_literal, value.keys if isinstance(value, ast.Dict) else value.elts)
            return f"{', '.join(others)} or {last}" if others else last
    raise LookupError(f"{path} spells out no dictionary or tuple named {table}")


def _source(path: str) -> str:
    return (_ENGINE / path).read_text("utf-8")


def _literal(node: ast.expr | None) -> Any:
    with suppress(ValueError):
        return node and ast.literal_eval(node)
    return None
