"""A small problem through every kernel and library of a back end, compared with NumPy's answers."""

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.linalg.interface import TILE, pattern_of
from burstnus.kernels.model.design import ExpectedError, ExpectedSignal
from burstnus.kernels.model.doubts import error_samples
from burstnus.kernels.model.filling import bayes
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.posterior import Posterior
from burstnus.kernels.model.transfer import Transfer
from burstnus.kernels.numpy_backend import NumpyBackend
from burstnus.kernels.schedules.candidates import Candidates, Drawn, Ranked
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.screen import build_screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable, Criterion, indicator
from burstnus.kernels.scoring.fft_scorer import fft_scores
from burstnus.kernels.solvers.grid_bayes import evidence, grid_model
from burstnus.kernels.solvers.ist import QUICK, ist

_TOLERANCE = 1e-4  # a thousand times the rounding of one operation
_MANY = 1 << 20  # matrices, for which a back end takes the factoriser that is slowest to start
# Rounding can move the round in which a row stops, or a band is dropped.
_ABSOLUTE_TOLERANCES = {
    "IST": 1e-2,
    "bayes": 1e-2,
    "joint bayes": 1e-2,
    "transfer": 1e-2,
    "uncertainty": 1e-2,
    "variance criterion": 1e-3,
    "ordinary NUS": 1e-4,
    "factorising a few": 1e-3,
    "factorising many": 1e-3,
}
_EXPECTED = ExpectedSignal(
    variances=np.random.default_rng(0).dirichlet(np.full(6 * 22, 0.1)).reshape(6, 22), chunk_seconds=0.02, noise=0.05
)


def self_check(backend: Backend) -> list[str]:
    """The parts that disagree; none if all is well."""
    ours, theirs = _answers(backend), _answers(NumpyBackend())
    theirs["transfer"] = theirs["joint bayes"]  # the same by another way, since NumPy's transfer would share a fault
    for part, count in (("factorising a few", 1), ("factorising many", _MANY)):
        ours[part], theirs[part] = _factorised(backend.for_matrices(count))
    return [
        part
        for part, answer in ours.items()
        if not np.allclose(answer, theirs[part], rtol=_TOLERANCE, atol=_ABSOLUTE_TOLERANCES.get(part, 0))
    ]


def _factorised(backend: Backend) -> tuple[np.ndarray, np.ndarray]:
    """A solution, log det A, the forms of pairs and a slope: by the back end, and in double precision."""
    generator, places, u = np.random.default_rng(0), np.array([0, 1, 3]), 2
    pattern, rates = pattern_of(places, np.ones((1, len(places))), u), generator.uniform(-3, 3, TILE)
    atoms, y = (generator.normal(size=(TILE, *shape, 2)) @ [1, 1j] for shape in ((u,), (len(places), u)))
    block, angles = atoms[:, :, None] * atoms[:, None].conj(), np.outer(pattern.lags, rates)[:, None, None]
    table = np.array([np.cos(angles), np.sin(angles)]) * (block.real + block.imag).reshape(TILE, -1).T / 2
    waves = (np.exp(1j * np.outer(rates, places))[:, :, None] * atoms[:, None]).reshape(TILE, -1, 1)
    inverses = np.linalg.inv(np.eye(waves.shape[1]) + waves @ waves.conj().swapaxes(1, 2))
    blocks = inverses.reshape(TILE, *y.shape[1:] * 2)
    wanted = (
        np.einsum("wkulv,wlv->kuw", blocks, y),
        -np.linalg.slogdet(inverses)[1],
        np.einsum("wku,wkulv,wlv,kl->klw", y.conj(), blocks, y, np.tri(len(places))),
        2 * np.einsum("wkukv->kuvw", blocks.real + blocks.imag),
    )
    vectors = backend.to_device(y.transpose(1, 2, 0)[:, :, None], np.complex64)
    diagonal = backend.xp.zeros((len(places), u * u, TILE), np.float32)
    factors = backend.factoriser(pattern)(backend.to_device(table, np.float32), diagonal)
    found = [factors.solve(vectors), factors.log_determinants()]
    inverse = factors.inverse()
    found += [inverse.pair_forms(vectors), inverse.slopes()[1]]
    return np.concatenate(list(map(backend.to_host, found)), axis=None), np.concatenate(wanted, axis=None)


def _answers(backend: Backend) -> dict[str, np.ndarray]:
    rates = 2j * np.pi * np.array([0.11, -0.23, 0.31]) - 0.01
    table = ChunkTable(np.exp(np.outer(np.arange(221), rates)) @ [1, 0.6, 0.3], chunk_points=20)
    space = ScheduleSpace(table.chunks, keep=4)
    drawn = Drawn(space, 0, 24, seed=1)
    schedules = drawn.schedules()
    answers = {
        "FFT scorer": np.array(fft_scores(backend, table, schedules)),
        "table scorer": np.array(backend.table_scorer(table)(schedules)),
    }
    searches: list[tuple[str, Candidates, Criterion]] = [
        ("random", drawn, "sum"),
        ("exhaustive", Ranked(space, 0, space.count), "max"),
    ]
    for name, candidates, criterion in searches:
        selector = backend.selector(table, build_screen(table, criterion, space.keep))
        answers[f"{name} search"] = selector.select(candidates, Ranking.empty(2, space.keep)).schedules
    measured = np.repeat(indicator(schedules[:2], table.chunks), table.chunk_points, axis=1)
    answers["IST"] = ist(backend, np.tile(table.signal[:220], (2, 1)), measured, QUICK)
    rows = MeasuredRows.cut_from(table.signal[None, :72].reshape(1, 8, 9), indicator(np.array([[0, 1, 4]]), 8), 9)
    answers["bayes"], (learned,), _ = bayes(backend, rows)
    for part, kind in (("joint bayes", Posterior), ("transfer", Transfer)):
        posterior = kind(backend, learned[0], learned[0].errors.chunks, clean=True)
        answers[part] = np.array(posterior.means(rows.values / learned[0].unit, with_errors=True)) * learned[0].unit
    answers["uncertainty"] = np.linalg.norm(error_samples(backend, rows.kept[0], learned, range(2))) / np.sqrt([72])
    answers["variance criterion"] = np.concatenate(
        [
            ExpectedError(_EXPECTED, backend)(tried)
            for tried in (schedules[:2], np.array([[0, 2, n] for n in (3, 5, 8)]))
        ]
    )
    grid = grid_model(rows.kept[0], np.exp(-np.arange(8) / 8))
    values, variances = np.tile(table.signal[:3], (TILE, 1, 1)), np.full((TILE, *grid.bins), 0.1)
    answers["ordinary NUS"] = evidence(backend, values, variances, grid)
    return answers
