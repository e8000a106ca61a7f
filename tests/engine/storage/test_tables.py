"""The digits of CSV files."""

import numpy as np

from burstnus.engine.storage.tables import rounded, write_csv

ROW = {
    "f1_ppm": 165.123456789,
    "ppm_low": -1e-9,
    "width_hz_high": np.float32(1.1),
    "height": 123456789.123,
    "d_m2_s": 1e-9 / 3,
    "error": 0.1 + 0.2,
    "row": 1234567,
    "protons": None,
}


def test_numbers_keep_the_digits_of_their_unit(tmp_path):
    write_csv(tmp_path / "table.csv", [ROW])
    assert (tmp_path / "table.csv").read_text().split()[1] == "165.12346,0.0,1.1,123460000,3.3333e-10,0.3,1234567,"


def test_a_rounded_row_is_written_as_it_is():
    assert rounded(rounded(ROW)) == rounded(ROW)
