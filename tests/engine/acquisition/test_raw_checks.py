"""Raw rows that contradict their parameters, and experiments that only look like interferograms."""

import numpy as np
import pytest

import burstnus
from burstnus import InputError
from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.reading import read_chunks
from burstnus.engine.core.notes import Notes
from tests.support import set_parameter


@pytest.fixture(params=["full", "stambomycin/5", "gramicidin/3"])
def full(request, lab):
    return lab / "full" if request.param == "full" else request.getfixturevalue("data") / request.param


def read(folder, **options):
    notes = Notes()
    return read_chunks(folder, Overrides(**options), notes).grid.chunk_points, notes.warnings


@pytest.mark.slow
def test_right_data_never_raise_a_false_alarm(lab, full):
    generator = np.random.default_rng(0)
    for _ in range(25):
        schedule = [0, *1 + generator.permutation(19)[: generator.integers(1, 12)]]
        burstnus.undersample(full, schedule=schedule, out="sparse", force=True)
        assert read(lab / "sparse")[1] == []


@pytest.mark.slow
@pytest.mark.parametrize("mistake", [-1, 1, 4, 30])
def test_a_wrong_chunk_length_is_found_and_the_right_one_named(full, mistake):
    right = read(full)[0]
    with pytest.raises(InputError, match=f"give --chunk-points {right};"):
        read(full, chunk_points=right + mistake)
    assert (
        len(burstnus.reconstruct(full, chunk_points=right + mistake, overlap_check=False).fid) % (right + mistake) == 0
    )


def test_a_pulse_program_that_ignored_the_list_is_found(lab, full):
    burstnus.undersample(full, schedule=list(range(8)), out="sparse")
    (lab / "sparse/nuslist").write_text("0\n1\n3\n5\n8\n11\n15\n19\n")
    with pytest.raises(InputError, match="ignored the list"):
        read(lab / "sparse")


def test_the_list_of_another_run_is_found(lab, full):
    burstnus.undersample(full, schedule=[0, 1, 2, 4, 6, 11, 15], out="sparse")
    (lab / "sparse/nuslist").write_text("0\n1\n2\n3\n7\n12\n19\n")
    with pytest.raises(InputError, match="chunks 2 and 3 do not overlap"):
        read(lab / "sparse")


def test_a_stock_pulse_program_under_nus_gets_a_warning(lab):
    burstnus.undersample("full", schedule="list", out="sparse")
    (lab / "sparse/pulseprogram").write_text("d11 mc #0 to 2 F1QF(id0)\n")
    assert "id0" in read(lab / "sparse")[1][0]


def test_two_fids_a_line_are_accepted_only_if_they_are_twins(lab):
    burstnus.undersample("full", schedule=[0, 1, 3, 7], out="sparse")
    wanted, rows = burstnus.reconstruct("sparse").fid, np.fromfile("sparse/ser", "<i4").reshape(4, -1)
    rows.repeat(2, axis=0).tofile("sparse/ser")
    set_parameter("sparse/acqu2s", "TD", 8)
    np.testing.assert_array_equal(burstnus.reconstruct("sparse").fid, wanted)
    np.vstack([rows, rows]).tofile("sparse/ser")
    with pytest.raises(InputError, match="4 lines for 8 rows"):
        burstnus.reconstruct("sparse")


@pytest.mark.parametrize(
    ("folder", "sequence", "name"),
    [("full", "UoM_sapphire_psyche", "SAPPHIRE"), ("proton", "UoM_1d_rt_zs", "real-time")],
)
def test_other_pure_shift_methods_are_refused_by_name(lab, folder, sequence, name):
    set_parameter(f"{folder}/acqus", "PULPROG", f"<{sequence}>")
    with pytest.raises(InputError, match=name):
        burstnus.reconstruct(folder)
