"""Fill the gaps of many rows at once: plain iterative soft thresholding (IST), and its reweighted form.

Plain IST treats every bin alike, and so lowers and broadens lines. The reweighted form runs it again
with the threshold lowered around the lines that it found (Candes, Wakin and Boyd, J. Fourier Anal.
Appl. 14, 877). It ends with a Wiener filter that takes those lines as the signal's power spectrum,
which averages over what the data leave open where thresholding would commit to one answer.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray
from burstnus.kernels.solvers.row_statistics import decay_rates, noise_levels
from burstnus.kernels.solvers.solver import BYTES_PER_BIN, Solver, fast_length

_SLOWEST_FALL = 0.88  # so that a noisy row, whose floor is near, reaches it and stops sooner
_LINE_OVER_FLOOR = 20.0  # a line this far above the floor halves its own threshold
_REWEIGHTED_FLOOR = 4.0  # empty bins can bear a higher threshold, once the lines have a lower one
_WIENER_WIDTH_BINS = 1.3  # thresholding leaves lines narrower than they are
_WIENER_NOISE = 10.0  # over the true noise, since the lines found are only a first estimate
_GUIDE_LATER = 0.25  # the exponent on the guide, once the data have shown their own lines


@dataclass(frozen=True)
class Recipe:
    decay_share: float  # of the row's own decay, put into the envelope
    most_decay: float  # the envelope falls by at most exp(-this), or sharp lines could not be fitted
    falling_rounds: int  # of each stage
    most_rounds: int
    widths_bins: tuple[float, ...] = ()  # one reweighted stage for each; the Wiener filter follows them
    wiener_rounds: int = 0  # in which its noise term falls


RECIPES = {
    "reweighted": Recipe(
        decay_share=0.85, most_decay=4.5, falling_rounds=36, most_rounds=44, widths_bins=(3.0, 2.0), wiener_rounds=120
    ),
    "ist": Recipe(decay_share=0.5, most_decay=1.5, falling_rounds=52, most_rounds=120),
}
# For where a rough result will do.
QUICK = Recipe(
    decay_share=0.75, most_decay=4.0, falling_rounds=20, most_rounds=22, widths_bins=(2.5,), wiener_rounds=26
)

# (backend, rows, where they were measured) -> the rows with their gaps filled. Picklable.
Filler = Callable[[Backend, np.ndarray, np.ndarray], np.ndarray]


def spectrum_length(points: int) -> int:
    """Twice the row, or lines between bins could not be sparse and the row's ends would wrap around."""
    return fast_length(2 * points)


def in_batches(
    backend: Backend, rows: np.ndarray, measured: np.ndarray, bins: int, solve: Callable[..., Solver]
) -> np.ndarray:
    """`solve` gets some rows, each over its largest value and zero in the gaps, their masks, and those values."""
    filled = np.empty(rows.shape, np.result_type(rows, np.complex64))

    def fill(part: slice) -> None:
        known = np.where(measured[part], rows[part], 0)
        scales = np.abs(known).max(axis=tuple(range(1, rows.ndim)), keepdims=True)
        solver = solve((known / np.where(scales > 0, scales, 1)).astype(np.complex64), measured[part], scales.ravel())
        filled[part] = np.where(measured[part], known, solver.signals() * scales)

    backend.run_batches(fill, len(rows), BYTES_PER_BIN * bins)
    return filled


def envelopes(rates: np.ndarray, points: int, recipe: Recipe) -> np.ndarray:
    decay = np.clip(recipe.decay_share * rates, 0, recipe.most_decay)
    return np.exp(-np.outer(decay, np.arange(points) / points)).astype(np.float32)


def ist(
    backend: Backend,
    rows: np.ndarray,
    measured: np.ndarray,
    recipe: Recipe = RECIPES["ist"],
    guide: np.ndarray | None = None,
) -> np.ndarray:
    """Fill (rows, N) signals where `measured`, (rows, N) booleans, is False.

    `guide` says for each of the spectrum_length(N) bins by what factor, 1 or more, to lower its
    threshold. It can only favour bins: it raises no threshold, and adds nothing to the data.
    """
    bins = spectrum_length(rows.shape[1])

    def solve(known: np.ndarray, mask: np.ndarray, scales: np.ndarray) -> Solver:
        envelope = envelopes(decay_rates(known, mask), known.shape[1], recipe)
        return run_recipe(Solver(backend, known, mask, envelope, noise_levels(known, mask), (bins,)), recipe, guide)

    return in_batches(backend, rows, measured, bins, solve)


def run_recipe(
    solver: Solver,
    recipe: Recipe,
    guide: np.ndarray | None = None,
    pool: Callable[[DeviceArray], DeviceArray] = lambda moduli: moduli,
) -> Solver:
    """`pool` may replace each row's |c| by what all rows say together."""
    rounds = (recipe.falling_rounds, recipe.most_rounds)
    favour = None if guide is None else solver.backend.to_device(1 / guide[None], np.float32)
    start = solver.tallest * (1 if guide is None else float(guide.max()))
    solver.run(start, solver.floor, *rounds, favour, slowest_fall=_SLOWEST_FALL)
    for width_bins in recipe.widths_bins:
        lines = solver.smoothed(pool(solver.moduli()), width_bins)
        weights = 1 / (1 + lines / (_LINE_OVER_FLOOR * solver.floor[:, None]))
        start = 0.1 * solver.tallest / weights.min(axis=1)
        if favour is not None:
            weights *= favour**_GUIDE_LATER
        solver.run(start, _REWEIGHTED_FLOOR * solver.floor, *rounds, weights)
    if recipe.widths_bins:
        weights, start, floor = wiener_terms(solver, pool(solver.moduli()))
        solver.run(start, floor, recipe.wiener_rounds, recipe.wiener_rounds, weights, wiener=True)
    return solver


def wiener_terms(solver: Solver, moduli: DeviceArray) -> tuple[DeviceArray, DeviceArray, DeviceArray]:
    """(weights, start, floor) of a Wiener filter for the power spectrum that these coefficients suggest.

    That is on the scale of one point's noise power. Starting from too much noise fills the gaps sooner.
    """
    power = solver.smoothed(moduli, _WIENER_WIDTH_BINS) ** 2
    power *= ((moduli**2).sum(axis=1) / moduli.shape[1] / (power.sum(axis=1) + 1e-20))[:, None]
    noise_power = (2 * solver.floor / solver.root_count) ** 2
    return 1 / (power + 1e-20), 0.01 * power.max(axis=1), _WIENER_NOISE * noise_power
