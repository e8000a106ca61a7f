"""What surrounds every call of a command."""

import inspect
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

from burstnus.engine.core.arguments import Options, options_among
from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.archives import shared_archives
from burstnus.engine.interface.docstrings import with_described_parameters
from burstnus.engine.interface.spelling import for_caller, speaking
from burstnus.engine.outcomes.given import Given

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
Function = TypeVar("Function", bound=Callable[..., Any])

_NOT_REPEATABLE = ("out", "force", "progress", "tell", "client", "custom")  # a destination, or no plain value
_CALL: ContextVar[inspect.BoundArguments] = ContextVar("the running command's arguments")


def public(function: Function) -> Function:
    """Take what a program would pass, and refuse anything else in the caller's words."""
    signature = inspect.signature(function)

    @wraps(function)
    def call(*positional: Any, **keywords: Any) -> Any:
        try:
            bound = signature.bind(*positional, **keywords)
        except TypeError as error:
            raise TypeError(f"{function.__name__}(): {error}") from None
        with Given(function.__name__) as given:
            try:
                for name, value in bound.arguments.items():
                    bound.arguments[name] = given.read(signature.parameters[name], value)
                with speaking(python=True, stand_ins=given.stand_ins):
                    result = function(*bound.args, **bound.kwargs)
            except InputError as error:
                with speaking(python=True, stand_ins=given.stand_ins):
                    error.args = (for_caller(str(error)),)
                raise
            given.lend_files(result)
            return result

    return cast(Function, call)


def command(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """As `public`; and document the parameters, keep each call's arguments, and open each zip file once."""
    signature = inspect.signature(function)

    @wraps(with_described_parameters(function))
    def call(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        bound = signature.bind(*positional, **keywords)
        bound.apply_defaults()
        token = _CALL.set(bound)
        try:
            with shared_archives():
                return function(*positional, **keywords)
        finally:
            _CALL.reset(token)

    return public(call)


def with_flags_of(other: Callable[..., Any]) -> Callable[[Function], Function]:
    """Spell out a command's `**NAME_flags` as the keywords of the command NAME, but for its progress."""

    def spell_out(function: Function) -> Function:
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


def given_options(kind: type[Options], **instead: Any) -> Options:
    """The running command's arguments that belong together in the dataclass `kind`, such as `Overrides`."""
    return options_among(kind, _CALL.get().arguments | instead)
