"""When a schedule that the user gives says what the rows are, and when it selects among them."""

import numpy as np
import pytest

import burstnus
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.axis import Axis
from tests.support import GRID, set_parameter

ORDER = [0, 2, 6, 5, 1, 3, 4]  # no index shows that the rows are not simply the first chunks


def assert_holds(result, schedule):
    np.testing.assert_array_equal(result.measured, GRID.measured(np.array(schedule)))
    np.testing.assert_array_equal(result.fid[result.measured], burstnus.reconstruct("full").fid[result.measured])


def sparse_by_hand(lab, schedule):
    """As a pulse program with a delay list leaves them: nothing in the parameters says so."""
    burstnus.undersample("full", schedule=schedule, out="hand")
    set_parameter("hand/acqus", "FnTYPE", 0)
    for name in ("nuslist", "undersampling.json"):
        (lab / "hand" / name).unlink()


def test_rows_follow_a_shuffled_beginning(lab):
    sparse_by_hand(lab, ORDER)
    assert_holds(burstnus.reconstruct("hand", schedule=ORDER, chunks=20, method="ist"), ORDER)


def test_so_do_chunks_joined_without_their_gaps(lab):
    joined = burstnus.reconstruct("full").fid.reshape(GRID.chunks, -1)[ORDER].reshape(1, -1)
    write_bruker(lab / "joined", Recording(Axis(2000, 400, 3), joined))
    result = burstnus.reconstruct("joined", schedule=ORDER, chunk_points=32, chunks=20, method="ist")
    np.testing.assert_allclose(result.fid.reshape(GRID.chunks, -1)[ORDER].ravel(), joined[0], atol=1e-6)


@pytest.mark.parametrize("given", ["design", "design/nuslist", "design/design.json"])
def test_a_design_gives_the_number_of_chunks(lab, given):
    schedule = burstnus.design("lines.txt", like="full", keep=6, criterion="sum", out="design").schedule
    sparse_by_hand(lab, schedule)
    assert_holds(burstnus.reconstruct("hand", schedule=given, method="ist"), schedule)


def test_a_given_list_overrides_a_wrong_one_and_a_sorted_or_shorter_one_selects(lab):
    schedule = [0, 1, 7, 2, 12, 4]
    burstnus.undersample("full", schedule=schedule, out="sparse")
    for given in (sorted(schedule), [0, 1, 12]):
        assert_holds(burstnus.reconstruct("sparse", schedule=given, method="ist"), given)
    (lab / "sparse/nuslist").write_text("0\n1\n2\n3\n9\n15\n")
    result = burstnus.reconstruct("sparse", schedule=schedule, method="ist")
    assert_holds(result, schedule)
    assert "are taken to follow" in result.warnings[0]


def test_full_data_are_never_spread_over_a_longer_design(lab):
    grid = {"like": "full", "chunks": 40, "last_chunk": True}
    burstnus.design("lines.txt", keep=20, criterion="max", candidates=9, out="longer", **grid)
    burstnus.reconstruct("full", out="joined")
    for command in (burstnus.undersample, burstnus.reconstruct):
        for data in ("joined", "full"):
            with pytest.raises(burstnus.InputError, match=r"out of range|consecutive chunks"):
                command(data, schedule="longer", out="result")


def test_a_list_that_a_record_confirms_is_not_overridden(lab):
    burstnus.undersample("full", schedule=[0, 1, 4, 10], out="sparse")
    for command in (burstnus.undersample, burstnus.reconstruct):
        with pytest.raises(burstnus.InputError, match="lists chunk 5"):
            command("sparse", schedule=[0, 1, 5, 9], out="result")


def test_our_own_list_counts_from_0_even_without_index_0(lab):
    weights = [0, 1, 0, 1, 1, *[0] * 15]
    burstnus.schedule(size=20, keep=3, weights=weights, first_point=False, out="drawn")
    assert list(burstnus.undersample("full", schedule="drawn", out="sparse").schedule) == [1, 3, 4]
    assert list(np.flatnonzero(burstnus.expand("sparse", sample_count=2, out="expanded").measured)) == [1, 3]


def test_records_that_do_not_hold_one_schedule_are_refused(lab):
    burstnus.reconstruct("full", out="result")
    with pytest.raises(burstnus.InputError, match="is 'burstnus reconstruction'"):
        burstnus.reconstruct("full", schedule="result/reconstruction.json")
    burstnus.design("lines.txt", like="full", keep=3, criterion="max", increments=2, per_increment=True, out="each")
    with pytest.raises(burstnus.InputError, match="its own schedule"):
        burstnus.reconstruct("full", schedule="each/design.json")
