"""The description of an acquisition: read once, and able to give whole raw rows."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import burstnus
from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_acquisition, read_chunks
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.prior.simulation import DROP_POINTS, FILTER_POINTS, pure_shift_experiment
from tests.engine.reconstruction.test_pseudo_3d import J_DIMENSION
from tests.support import GRID, SAMPLE, nmrglue_bruker

START = FILTER_POINTS + DROP_POINTS
FIRST = np.array([0])


def test_raw_rows_come_whole_in_ascending_order_with_repeats_averaged(lab):
    stored = nmrglue_bruker("full")[1]
    burstnus.undersample("full", schedule=[0, 9, 2, 5], out="sparse")
    Path("sparse/nuslist").write_text("0\n9\n2\n2\n")
    data = read_chunks("sparse", Overrides(overlap_check=False), Notes())
    assert data.row_points == stored.shape[1] - START
    wanted = np.array([stored[0], (stored[2] + stored[5]) / 2, stored[9]])
    np.testing.assert_array_equal(data.rows(FIRST, data.row_points), wanted[None, :, START:])
    np.testing.assert_array_equal(data.rows(FIRST, 40, ahead=3), wanted[None, :, START - 3 : START + 40])
    for points, ahead in ((data.row_points + 1, 0), (8, DROP_POINTS + 1)):
        with pytest.raises(ValueError, match="rows hold"):
            data.rows(FIRST, points, ahead)


def test_the_rows_of_joined_data_are_their_chunks(lab):
    fid = burstnus.reconstruct("full", out="joined").fid
    data = read_acquisition("joined", Overrides(), ListOptions(schedule=[7, 0]), Notes())
    assert data.row_points == GRID.chunk_points
    np.testing.assert_array_equal(data.rows(FIRST, data.row_points)[0], fid.reshape(GRID.chunks, -1)[[0, 7]])


def test_a_fid_with_fewer_chunks_ends_in_rows_of_zeros(lab):
    write_bruker(lab / "jres", pure_shift_experiment(SAMPLE, GRID, 0.005, np.random.default_rng(0), J_DIMENSION))
    whole = read_chunks("jres", Overrides(), Notes())
    lines = np.array([(0, increment) for increment in range(whole.outer.increments)] + [(6, 1)])
    listed = lines if whole.along.number < whole.outer.number else lines[:, ::-1]
    data = read_acquisition("jres", Overrides(), ListOptions(schedule=listed), Notes())
    numbers = np.array([1, 0]) * whole.outer.components
    rows, every = data.rows(numbers, 50), whole.rows(numbers, 50)
    np.testing.assert_array_equal(rows, [every[0, [0, 6]], [every[1, 0], np.zeros(50)]])


def test_each_list_and_record_is_read_once(lab, monkeypatch):
    burstnus.undersample("full", schedule="list", out="sparse")
    Path("other").write_text("0\n1\n3\n4\n8\n11\n16\n")
    opened, plain_open = Counter(), Path.open

    def counting(path, *arguments, **options):
        opened[path.name] += 1
        return plain_open(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", counting)
    with pytest.raises(burstnus.InputError, match="lists chunk 16"):  # after list and record have both been asked
        read_acquisition("sparse", Overrides(), ListOptions(schedule="other"), Notes())
    assert (opened["nuslist"], opened["undersampling.json"], opened["acqus"]) == (1, 1, 1)
