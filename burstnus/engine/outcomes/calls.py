"""What surrounds every call of a command."""

import inspect
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar, cast

from burstnus.engine.core.arguments import Options, options_among
from burstnus.engine.formats.archives import shared_archives
from burstnus.engine.interface.docstrings import with_described_parameters
from burstnus.engine.interface.parameters import flag_of
from burstnus.engine.interface.spelling import speaking
from burstnus.engine.outcomes.given import Given

Function = TypeVar("Function", bound=Callable[..., Any])

_NOT_REPEATABLE = ("out", "force", "progress", "tell", "client", "custom")  # a destination, or no plain value
_CALL: ContextVar[dict[str, Any]] = ContextVar("the running command's arguments")


def public(function: Function) -> Function:
    """Take what a program would pass, and refuse anything else in the caller's words.

    Within the call its arguments are at hand, for the functions below, and each zip file is opened once.
    """
    signature = inspect.signature(function)
    defaults = {name: parameter.default for name, parameter in signature.parameters.items()}

    @wraps(function)
    def call(*positional: Any, **keywords: Any) -> Any:
        try:
            passed = signature.bind(*positional, **keywords).arguments
        except TypeError as error:
            raise TypeError(f"{function.__name__}(): {error}") from None
        with speaking(python=True), shared_archives(), Given(function.__name__) as given:
            arguments = {name: given.read(name, value, defaults[name]) for name, value in passed.items()}
            given.callback(_CALL.reset, _CALL.set(defaults | arguments))
            result = function(**arguments)
            given.lend_files(result)
            return result

    return cast(Function, call)


def command(function: Function) -> Function:
    """A public function whose parameters are documented from their table."""
    return public(with_described_parameters(function))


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
    return {name: value for name, value in _CALL.get().items() if name not in _NOT_REPEATABLE}


def given_flags(*names: str) -> dict[str, Any]:
    """These arguments of the running command, by their flags."""
    return {flag_of(name): _CALL.get()[name] for name in names}


def given_options(kind: type[Options], **instead: Any) -> Options:
    """The running command's arguments that belong together in the dataclass `kind`, such as `Overrides`."""
    return options_among(kind, _CALL.get() | instead)
