"""Let `reconstruct` take a list of data sets, or a folder that holds some."""

import os
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Protocol, overload

from burstnus.engine.acquisition.survey import experiments_in
from burstnus.engine.outcomes.calls import public
from burstnus.engine.outcomes.reconstruction import Reconstruction
from burstnus.engine.storage.output import PathLike

if TYPE_CHECKING:
    from burstnus.engine.outcomes.batch import Batch

Options = ParamSpec("Options")


class _OneOrMany(Protocol[Options]):
    @overload
    def __call__(self, data: list[Any], *positional: Options.args, **options: Options.kwargs) -> "Batch": ...
    @overload
    def __call__(self, data: PathLike, *positional: Options.args, **options: Options.kwargs) -> Reconstruction: ...


def one_or_many(single: Callable[Concatenate[PathLike, Options], Reconstruction]) -> _OneOrMany[Options]:
    @wraps(single)
    def call(data: Any, *positional: Any, **options: Any) -> Any:
        if not isinstance(data, list) and not (os.fspath(data) and any(experiments_in(Path(data)))):
            return single(data, *positional, **options)
        from burstnus.engine.outcomes.batch import reconstruct_each

        return reconstruct_each(single, data if isinstance(data, list) else [data], options)

    return public(call)
