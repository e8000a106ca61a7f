"""Read signatures and the keys of tables from the source text, since importing them would load NumPy and Numba."""

import ast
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
    statements = _statements(f"commands/{command}.py")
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
    for node in _statements(path):
        match node:
            case ast.Assign(targets=[ast.Name(id=name)], value=value) | ast.AnnAssign(ast.Name(id=name), value=value):
                if name == table and isinstance(value, ast.Dict | ast.Tuple):
                    *others, last = map(_literal, value.keys if isinstance(value, ast.Dict) else value.elts)
                    return f"{', '.join(others)} or {last}" if others else last
    raise LookupError(f"{path} spells out no dictionary or tuple named {table}")


def _statements(path: str) -> list[ast.stmt]:
    return ast.parse((_ENGINE / path).read_text("utf-8")).body


def _literal(node: ast.expr | None) -> Any:
    with suppress(ValueError):
        return node and ast.literal_eval(node)
    return None
