"""The parser. Each command's flags are its function's parameters, as `engine/interface` describes them."""

import argparse
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

import burstnus
from burstnus.engine.interface.declarations import Argument, declaration
from burstnus.engine.interface.parameters import Parameter, Section, describe, flag_of
from burstnus.engine.interface.values import read_value

COMMANDS = (
    "demo",
    "design",
    "reconstruct",
    "watch",
    "undersample",
    "score",
    "evaluate",
    "schedule",
    "expand",
    "doctor",
    "pulseprogram",
    "topspin",
    "vnmrj",
)
BAD_INPUT = 2  # the exit status
_NEGATIVE_VALUE = re.compile(r"-[\d.,]+(:|-|%|\.\.|e[-+]?\d)")  # such as -0.1:0.1 or -1e3


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        # A flag that is not given is not passed on, so the function's own default holds.
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"burstnus: error: {message}; see `{self.prog} --help`\n")


class _OneOrList(argparse.Action):
    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, values[0] if len(values) == 1 else values)


def parse(words: Sequence[str]) -> dict[str, Any]:
    """`command`, perhaps `json`, and the keyword arguments for the command's function."""
    # argparse takes a word that starts with "-" for a flag, unless it is a plain number or holds a space.
    parser = build_parser(words[:1] if words and words[0] in COMMANDS else COMMANDS)  # each takes time to describe
    return vars(parser.parse_args([f" {word}" if _NEGATIVE_VALUE.match(word) else word for word in words]))


def build_parser(names: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    parser = _Parser(prog="burstnus", description="Design and reconstruct burst-sampled pure-shift NMR experiments.")
    parser.add_argument("--version", action="version", version=f"burstnus {burstnus.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in names:
        summary, arguments = declaration(name)
        job = summary[0].lower() + summary[1:].removesuffix(".")
        _add_flags(commands.add_parser(name, help=job, description=summary, add_help=False), name, arguments)
    return parser


def _add_flags(parser: argparse.ArgumentParser, command: str, arguments: list[Argument]) -> None:
    groups = {section: parser.add_argument_group(section.value) for section in Section}  # empty ones are not shown
    usage = ["%(prog)s"]
    for argument in arguments:
        section, parameter = describe(command, argument.name)
        if parameter.kind is None:
            continue
        if argument.is_positional:
            several: dict[str, Any] = {"nargs": "+", "action": _OneOrList} if parameter.values == "several" else {}
            parser.add_argument(argument.name, metavar=parameter.metavar, help=_help(parameter.text), **several)
            usage.append(str(parameter.metavar))
            continue
        flag, settings = _switch(argument, parameter) if parameter.kind is bool else _valued_flag(argument, parameter)
        if groups[section].add_argument(flag, dest=argument.name, **settings).required:
            usage.append(f"{flag} {parameter.metavar}")
    groups[Section.RUNNING].add_argument("--json", action="store_true", help="print the result as JSON")
    groups[Section.RUNNING].add_argument("-h", "--help", action="help", help="show this help")
    parser.usage = " ".join([*usage, "[options]"])


def _switch(argument: Argument, parameter: Parameter) -> tuple[str, dict[str, Any]]:
    """`--x` for what is off by default, `--no-x` for what is on, and both where the function decides."""
    name = argument.name.replace("_", "-")
    if argument.default:
        return f"--no-{name}", {"action": "store_false", "help": _help(f"do not {parameter.text}")}
    action = argparse.BooleanOptionalAction if argument.default is None else "store_true"
    return f"--{name}", {"action": action, "help": _help(parameter.text)}


def _valued_flag(argument: Argument, parameter: Parameter) -> tuple[str, dict[str, Any]]:
    settings: dict[str, Any] = {
        "type": str if parameter.kind is str else partial(_number_or_text, argument.name, parameter),
        "metavar": parameter.metavar,
        "help": _help(parameter.text, argument.default),
        "required": argument.is_required or parameter.is_required_flag,
    }
    if parameter.values == "several":
        settings |= {"nargs": "+", "action": "extend"}
    elif parameter.values > 1:
        settings["nargs"] = parameter.values
    return flag_of(argument.name), settings


def _number_or_text(name: str, parameter: Parameter, text: str) -> Any:
    """Text that is no fitting number is passed on, for the function to refuse it as it would a program's."""
    with suppress(burstnus.InputError):
        return read_value(name, parameter._replace(values=1), text)
    return text


def _help(text: str, default: Any = None) -> str:
    if default not in (None, ()):
        text += f" (default: {' '.join(map(str, default)) if isinstance(default, tuple) else default})"
    return text.replace("%", "%%")  # argparse formats it
