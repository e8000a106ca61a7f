"""Each back end's fused steps, one at a time, against the plain ones."""

import numpy as np
import pytest

from burstnus.engine.spectra.noise import complex_noise
from burstnus.kernels.choose import choose_backend
from burstnus.kernels.gaussian.segments import Segments
from burstnus.kernels.model.atoms import RowModel
from burstnus.kernels.model.bands import lay_out
from burstnus.kernels.model.steps import Scans
from burstnus.kernels.numpy_backend import NumpyBackend

UNLIKE = np.array([[1, 1, 0, 1], [1, 0, 1, 1], [0, 1, 0, 0]], bool)


def model_of(chunks, length, points):
    return RowModel(chunks=chunks, chunk_points=length, row_points=points, chunk_seconds=0.02, decay=2.0)


def outcomes(backend, model, chunks, kept, members, shared):
    """All on the host, and without what depends on the back end's tiles."""
    generator, problems = np.random.default_rng(0), len(kept)
    active = (generator.random((1 if shared else problems, model.chunk_points)) < 0.6).repeat(
        problems if shared else 1, 0
    )
    segments = Segments(backend, model, chunks, kept, active, shared)
    steps, bands, upload, host = segments.steps, segments.bands, backend.to_device, backend.to_host
    rows = complex_noise(generator, (problems, members, len(chunks), model.row_points), 5.0) * kept[:, None, :, None]
    rows, scans = (
        upload(rows, np.complex64),
        Scans(
            0.02,
            upload(np.linspace(0.2, 0.7, problems), np.float32),
            upload(300 * np.arange(1, problems + 1), np.float32),
        ),
    )
    periodogram = generator.random((problems, model.chunk_points * model.bins)) ** 4
    variances = steps.first_variances(upload(periodogram, np.float32))

    weigh = steps.solver(variances, scans)
    numbers = steps.numbers(rows, steps.lines(variances, weigh(steps.numbers(rows))))
    of_atoms, of_scans, lines = steps.evidence(variances, scans, numbers, True, True)
    updated, freedoms = steps.updated(variances, of_atoms, scans.unsteadiness, 0.9, 1.3)
    by_band = {"variances": variances, "shown": of_atoms[0], "expected": of_atoms[1], "next": updated, "free": freedoms}
    by_segment = {"numbers": numbers, "shown in rows": of_scans[0], "expected in rows": of_scans[1]}
    draws, faint = range(3, 3 + members), upload(host(of_scans) * [[0.01], [1]], np.float32)
    others = {
        "lines": lines,
        "unsteadiness": steps.steadied(scans.unsteadiness, faint),
        "signal": segments.chunks_of(variances, weigh(numbers)),
        "errors": segments.chunks_of(variances, weigh(steps.drawn_numbers(variances, draws)), draws),
    }
    return (
        {name: host(values)[..., : bands.used] for name, values in by_band.items()}
        | {
            name: host(values).reshape(-1, len(bands.owners))[:, bands.owners >= 0]
            for name, values in by_segment.items()
        }
        | {name: host(values).ravel() for name, values in others.items()}
    )


def assert_like_plain(backend, *case):
    ours, wanted = outcomes(backend, *case), outcomes(NumpyBackend(), *case)
    differences = {name: np.linalg.norm(ours[name] - value) / np.linalg.norm(value) for name, value in wanted.items()}
    assert {name: share for name, share in differences.items() if not share < 2e-4} == {}


@pytest.mark.parametrize(
    ("model", "chunks", "kept", "members", "shared"),
    [
        (model_of(8, 13, 13), [0, 1, 4, 7], UNLIKE, 1, False),
        (model_of(7, 11, 25), [1, 2, 3, 6], UNLIKE, 2, True),
        (model_of(5, 5, 5), [0, 2, 4], np.ones((2, 3), bool), 4, False),
        (model_of(1, 9, 12), [0], np.ones((1, 1), bool), 1, False),
    ],
    ids=["unlike schedules", "shared variances and long rows", "one segment and even chunks", "one chunk"],
)
def test_every_step_agrees_with_the_plain_one(backend, model, chunks, kept, members, shared):
    assert_like_plain(backend, model, np.array(chunks), kept, members, shared)


def test_large_covariances_in_several_tiles_agree_on_the_cpu():
    kept = ~np.eye(3, 20, 4, bool)
    chunks = np.sort(np.random.default_rng(0).choice(45, 20, replace=False))
    assert_like_plain(choose_backend("cpu").backend, model_of(45, 40, 70), chunks, kept, 2, False)


def test_like_schedules_share_a_tile_and_unlike_ones_do_not():
    model, active = model_of(40, 18, 18), np.ones((2, 18), bool)
    like, unlike = ~np.eye(2, 20, dtype=bool), np.arange(20) % 2 == np.arange(2)[:, None]
    assert [len(lay_out(model, active, kept, 16).owners) for kept in (like, unlike)] == [16, 32]
