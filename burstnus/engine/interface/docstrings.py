"""Give a public function's docstring its "Args:" section, from the table of parameters."""

import inspect
import textwrap
from collections.abc import Callable
from typing import TypeVar

from burstnus.engine.interface.parameters import describe

Function = TypeVar("Function", bound=Callable[..., object])
_WIDTH = 116  # the source's 120 columns, less the indent


def with_described_parameters(function: Function) -> Function:
    """The section goes ahead of "Returns:"."""
    entries = []
    for name in inspect.signature(function).parameters:
        _, parameter = describe(function.__name__, name)
        entry = f"{name}: {parameter.text}. {parameter.in_python}"
        entries.append(
            textwrap.fill(entry, _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False)
        )
    section = "\n".join(["Args:", *entries])
    function.__doc__ = (inspect.getdoc(function) or "").replace("Returns:", f"{section}\n\nReturns:", 1)
    return function
