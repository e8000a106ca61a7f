"""The ways to fill one pure-shift FID, and the choice between them."""

from functools import partial

import numpy as np

from burstnus.engine.errors import InputError
from burstnus.kernels.bayes import bayes, effort
from burstnus.kernels.ist import RECIPES, Filler, ist

ROW_METHODS = ("bayes", *RECIPES)  # the most accurate first
_USUAL_EFFORT, _MOST_EFFORT = 6.0, 100.0  # up to which bayes is the default, and is allowed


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
    if method == "bayes":
        return partial(bayes, chunk_points=chunk_points, guide=guide)
    return partial(ist, recipe=RECIPES[method], guide=guide)
