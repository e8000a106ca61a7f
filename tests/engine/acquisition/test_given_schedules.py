"""When a schedule that the user gives says what the rows are, and when it selects among them."""

import numpy as np
import pytest

import burstnus
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.axis import Axis
from tests.engine.reconstruction.test_ordinary_nus import write_experiment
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


@pytest.mark.slow
def test_the_sorted_list_of_a_measured_hsqc_gives_the_same_result_as_its_own(data, tmp_path):
    hsqc, listed = data / "stambomycin/3", tmp_path / "sorted.txt"
    np.savetxt(listed, np.sort(np.loadtxt(hsqc / "nuslist")), "%d")
    own, given = (burstnus.reconstruct(hsqc, schedule=schedule, method="ist") for schedule in (None, listed))
    np.testing.assert_array_equal(given.fid, own.fid)
    assert given.warnings == own.warnings


NUS_ORDER = [0, 9, 2, 14, 5, 1, 11]


@pytest.fixture
def hsqc(lab):
    """Sparse rows in `nus`, as from a spectrometer. Gives a check that a result holds just these increments."""
    full = write_experiment(lab / "whole", ["States"], [16])
    burstnus.undersample("whole", schedule=NUS_ORDER, out="nus")
    (lab / "nus/undersampling.json").unlink()

    def check(increments, **options):
        result = burstnus.reconstruct("nus", method="ist", backend="cpu", **options)
        assert list(np.flatnonzero(result.measured[::2, 0])) == sorted(increments)
        np.testing.assert_array_equal(result.fid[result.measured], full[result.measured])
        return result

    return check


@pytest.mark.parametrize("given", [NUS_ORDER, sorted(NUS_ORDER), [0, 14, 2]])
def test_in_ordinary_nus_too_the_same_a_sorted_or_a_shorter_list_selects(hsqc, given):
    assert [warning for warning in hsqc(given, schedule=given).warnings if "too sparse" not in warning] == []


def test_in_ordinary_nus_too_another_list_overrides_a_wrong_one(lab, hsqc):
    np.savetxt("nus/nuslist", range(7), "%d")
    assert "are taken to follow" in hsqc(NUS_ORDER, schedule=NUS_ORDER).warnings[0]


def test_a_sorted_list_does_not_relabel_a_run_that_was_stopped_or_is_cut(hsqc):
    hsqc(NUS_ORDER[:4], schedule=sorted(NUS_ORDER), sample_count=4)
    set_parameter("nus/acqu2s", "TD", 10)
    hsqc(NUS_ORDER[:5], schedule=sorted(NUS_ORDER))


def test_a_shorter_list_may_not_name_an_increment_that_was_never_listed(hsqc):
    with pytest.raises(burstnus.InputError, match=r"lists \[3\], which nus does not hold"):
        hsqc([], schedule=[0, 3])
