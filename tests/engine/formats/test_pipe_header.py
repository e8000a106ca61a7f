"""The header of an NMRPipe file, against the one that nmrglue makes."""

import numpy as np
import pytest
from nmrglue.fileio import pipe

from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.pipe_writer import write_pipe_file
from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.axis import Axis

AXES = [Axis(6000, 600.1, 4.7), Axis(2000, 60.8, 118, "15N"), Axis(9000, 150.9, 55, "13C"), Axis(900, 600.1, 8)]
SIZES = [10, 4, 6, 8]
OWN_FIELDS = {"FDCOMMENT", "FDPIPEFLAG", "FDYEAR", "FDMONTH", "FDDAY", "FDHOURS", "FDMINS", "FDSECS"}


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_the_header_is_that_of_nmrglue(tmp_path, count):
    axes = list(zip(AXES, SIZES, strict=True))[:count]
    dimensions = tuple(Dimension(axis, "States", size) for axis, size in axes[1:])
    rows = np.ones((int(np.prod(SIZES[1:count])), SIZES[0]), complex)
    write_pipe_file(tmp_path / "test.fid", Recording(axis=AXES[0], rows=rows, dimensions=dimensions))
    described = {
        number: {"size": size, "sw": axis.sw_hz, "obs": axis.mhz, "car": axis.carrier_ppm * axis.mhz}
        | {"label": axis.nucleus, "complex": True, "time": True, "encoding": "states"}
        for number, (axis, size) in enumerate(reversed(axes))
    }
    theirs = pipe.fdata2dic(pipe.dic2fdata(pipe.create_dic(described | {"ndim": count})))
    ours = pipe.fdata2dic(pipe.get_fdata(str(tmp_path / "test.fid")))
    assert {name for name in theirs if ours[name] != theirs[name]} <= OWN_FIELDS
