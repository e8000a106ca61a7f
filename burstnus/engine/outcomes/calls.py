"""What surrounds every call of a command."""

import inspect
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.archives import shared_archives
from burstnus.engine.interface.docstrings import with_described_parameters
from burstnus.engine.interface.parameters import describe
from burstnus.engine.interface.shares import percent, share

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_NOT_REPEATABLE = ("out", "force", "progress", "tell", "client", "custom")  # a destination, or no plain value
_CALL: ContextVar[inspect.BoundArguments] = ContextVar("the running command's arguments")


def command(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Document a command's parameters, read shares, keep each call's arguments, and open each zip file once."""
    signature = inspect.signature(function)

    @wraps(with_described_parameters(function))
    def call(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        try:
            bound = signature.bind(*positional, **keywords)
        except TypeError as error:
            raise TypeError(f"{function.__name__}(): {error}") from None
        bound.arguments = with_shares_read(function.__name__, bound.arguments)
        given = bound.args, bound.kwargs  # ahead of the defaults, which `**flags` would take for given
        bound.apply_defaults()
        token = _CALL.set(bound)
        try:
            with shared_archives():
                return function(*given[0], **given[1])
        finally:
            _CALL.reset(token)

    return call


def with_shares_read(function: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """Python may pass a share as the command line does."""
    read = dict(arguments)
    for name, value in arguments.items():
        if value is not None and (kind := describe(function, name)[1].kind) and kind in (share, percent):
            try:
                read[name] = kind(value)
            except InputError as error:
                raise InputError(f"--{name.replace('_', '-')}: {error}") from None
    return read


def with_flags_of(
    other: Callable[..., Any],
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Spell out a command's `**NAME_flags` as the keywords of the command NAME, but for its progress."""

    def spell_out(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        signature = inspect.signature(function)
        own = [parameter for parameter in signature.parameters.values() if parameter.kind is not parameter.VAR_KEYWORD]
        taken = {*signature.parameters, "progress"}
        more = [parameter for name, parameter in inspect.signature(other).parameters.items() if name not in taken]
        function.__signature__ = signature.replace(parameters=own + more)  # type: ignore[attr-defined]
        return function

    return spell_out


def recorded_arguments() -> dict[str, Any]:
    """The arguments that would repeat the running command, as it was called, defaults included."""
    return {name: value for name, value in _CALL.get().arguments.items() if name not in _NOT_REPEATABLE}
