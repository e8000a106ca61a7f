"""The table of reconstruction methods. A new method is one more entry."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from burstnus.engine.reconstruction.nus.grid_learning import QUICK_INCREMENTS, by_learning
from burstnus.engine.reconstruction.nus.ordinary import GridMethod, by_nmrpipe, by_thresholding
from burstnus.kernels.backend import Backend
from burstnus.kernels.model.filling import Filled, bayes
from burstnus.kernels.model.joint import learn_jointly
from burstnus.kernels.model.joint_filling import fill_jointly
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.posterior import Hyperparameters
from burstnus.kernels.solvers.ist import RECIPES, Filler, Recipe, ist
from burstnus.kernels.solvers.joint import joint_filler

RowFiller = Callable[[Backend, MeasuredRows], Filled]  # picklable
Guide = np.ndarray | None  # see `ist`


class JointFiller(NamedTuple):
    fill: RowFiller
    learned: list[Hyperparameters] | None = None  # if it rests on the Gaussian model


@dataclass(frozen=True, kw_only=True)
class Method:
    for_chunks: Callable[[Guide], RowFiller] | None = None  # for pure-shift FIDs, each by itself
    jointly: Callable[[Backend, MeasuredRows, Guide], JointFiller] | None = None  # from a sample of like FIDs
    for_grids: GridMethod | None = None  # for ordinary NUS
    is_gaussian: bool = False  # it needs whole chunks, reads whole rows, takes `clean`, and has no use for a guide


def _pointwise(fill: Filler, backend: Backend, rows: MeasuredRows) -> Filled:
    return Filled(fill(backend, rows.joined(), rows.measured), [])


def _jointly_by_wiener_filter(backend: Backend, sample: MeasuredRows, guide: Guide) -> JointFiller:
    return JointFiller(partial(_pointwise, joint_filler(backend, sample.joined(), sample.measured, guide)))


def _thresholding(recipe: Recipe) -> Method:
    return Method(
        for_chunks=lambda guide: partial(_pointwise, partial(ist, recipe=recipe, guide=guide)),
        jointly=_jointly_by_wiener_filter,
        for_grids=partial(by_thresholding, recipe),
    )


def _jointly_by_bayes(backend: Backend, sample: MeasuredRows, guide: Guide) -> JointFiller:
    learned = learn_jointly(backend, sample)
    return JointFiller(partial(fill_jointly, learned=learned), learned)


METHODS = {  # the most accurate first
    "bayes": Method(for_chunks=lambda guide: bayes, jointly=_jointly_by_bayes, for_grids=by_learning, is_gaussian=True),
    "reweighted": _thresholding(RECIPES["reweighted"]),
    "ist": _thresholding(RECIPES["ist"]),
    "nmrpipe": Method(for_grids=by_nmrpipe),
}
ROW_METHODS = tuple(name for name, method in METHODS.items() if method.for_chunks)
GRID_METHODS = tuple(name for name, method in METHODS.items() if method.for_grids)
POINTWISE_METHOD = next(name for name in ROW_METHODS if not METHODS[name].is_gaussian)  # the best for any mask


def row_filler(method: str, guide: Guide = None) -> RowFiller:
    prepare = METHODS[method].for_chunks
    assert prepare is not None
    return prepare(guide)


def joint_row_filler(backend: Backend, sample: MeasuredRows, method: str, guide: Guide = None) -> JointFiller:
    prepare = METHODS[method].jointly
    assert prepare is not None
    return prepare(backend, sample, guide)


def default_grid_method(increments: int) -> str:
    """For ordinary NUS with this many measured increments."""
    return GRID_METHODS[0] if increments <= QUICK_INCREMENTS else POINTWISE_METHOD


def grid_method(method: str) -> GridMethod:
    fill = METHODS[method].for_grids
    assert fill is not None
    return fill
