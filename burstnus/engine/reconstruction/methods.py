"""The ways to fill one pure-shift FID, and the choice between them."""

from functools import partial

import numpy as np

from burstnus.engine.errors import InputError
from burstnus.kernels.bayes import bayes, suits
from burstnus.kernels.ist import RECIPES, Filler, ist

ROW_METHODS = ("bayes", *RECIPES)  # the most accurate first


def row_method(wanted: str | None, chunk_points: int, chunks: int, keep: int) -> str:
    """The method wanted, or else the most accurate one for a grid with `keep` chunks measured."""
    possible = suits(chunk_points, chunks, keep)
    if wanted == "bayes" and not possible:
        raise InputError(
            f"--method bayes: {keep} of {chunks} chunks of {chunk_points} points are too many or too short for it; "
            "use --method reweighted"
        )
    return wanted or ("bayes" if possible else "reweighted")


def row_filler(method: str, chunk_points: int, guide: np.ndarray | None = None) -> Filler:
    if method == "bayes":
        return partial(bayes, chunk_points=chunk_points, guide=guide)
    return partial(ist, recipe=RECIPES[method], guide=guide)
