"""Give mkdocstrings the docstrings as `help` shows them: the source lacks "Args:", which is added at import."""

import inspect
from collections.abc import Callable
from typing import Any

import griffe

import burstnus


class ImportedDocstrings(griffe.Extension):
    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        if pkg.name != burstnus.__name__:
            return
        for name in burstnus.__all__:
            public = getattr(burstnus, name)
            if not callable(public):
                continue
            # Griffe takes only the plural for a section of code.
            pkg[name].docstring.value = (inspect.getdoc(public) or "").replace("\nExample:\n", "\nExamples:\n")
            if inspect.isfunction(public):
                pkg[name].final_target.parameters = _parameters(public)


def _parameters(function: Callable[..., object]) -> griffe.Parameters:
    """As at run time, where `watch` has the flags of `reconstruct`. The text says what each takes, so no types."""
    return griffe.Parameters(
        *(
            griffe.Parameter(name, kind=griffe.ParameterKind[parameter.kind.name.lower()], default=_default(parameter))
            for name, parameter in inspect.signature(function).parameters.items()
        )
    )


def _default(parameter: inspect.Parameter) -> str | None:
    if parameter.default is parameter.empty:
        return None
    return getattr(parameter.default, "__name__", repr(parameter.default))
