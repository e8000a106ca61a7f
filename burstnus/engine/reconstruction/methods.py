"""The table of reconstruction methods, and the choice between them. A new method is one more entry."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.reconstruction.ordinary import GridMethod, by_nmrpipe, by_thresholding
from burstnus.kernels.solvers.bayes import bayes, effort
from burstnus.kernels.solvers.ist import RECIPES, Filler, Recipe, ist

_USUAL_EFFORT, _MOST_EFFORT = 6.0, 100.0  # up to which bayes is the default, and is allowed


@dataclass(frozen=True, kw_only=True)
class Method:
    for_chunks: Callable[[int, np.ndarray | None], Filler] | None = None  # of (chunk points, guide)
    for_grids: GridMethod | None = None  # for ordinary NUS
    second_opinion: str = "reweighted"  # the method that its error estimate compares it with
    needs_whole_chunks: bool = False


def _thresholding(recipe: Recipe, second_opinion: str) -> Method:
    return Method(
        for_chunks=lambda chunk_points, guide: partial(ist, recipe=recipe, guide=guide),
        for_grids=partial(by_thresholding, recipe),
        second_opinion=second_opinion,
    )


METHODS = {  # the most accurate first
    "bayes": Method(
        for_chunks=lambda chunk_points, guide: partial(bayes, chunk_points=chunk_points, guide=guide),
        needs_whole_chunks=True,
    ),
    "reweighted": _thresholding(RECIPES["reweighted"], "ist"),
    "ist": _thresholding(RECIPES["ist"], "reweighted"),
    "nmrpipe": Method(for_grids=by_nmrpipe),
}
ROW_METHODS = tuple(name for name, method in METHODS.items() if method.for_chunks)
GRID_METHODS = tuple(name for name, method in METHODS.items() if method.for_grids)


def row_method(wanted: str | None, chunk_points: int, chunks: int, keep: int) -> str:
    """The method wanted, or else the most accurate one that is quick with `keep` chunks measured."""
    needed = effort(chunk_points, chunks, keep)
    if wanted == "bayes" and needed > _MOST_EFFORT:
        raise InputError(
            f"--method bayes: {keep} of {chunks} chunks of {chunk_points} points are too many or too short for it; "
            "use --method reweighted"
        )
    return wanted or ("bayes" if needed <= _USUAL_EFFORT else "reweighted")


def row_filler(method: str, chunk_points: int, guide: np.ndarray | None = None) -> Filler:
    prepare = METHODS[method].for_chunks
    assert prepare is not None
    return prepare(chunk_points, guide)


def grid_method(method: str) -> GridMethod:
    fill = METHODS[method].for_grids
    assert fill is not None
    return fill
