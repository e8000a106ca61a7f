"""Write NMRPipe files. nmrglue makes the header; rows are streamed after it."""

from pathlib import Path

import numpy as np

from burstnus.engine.axis import Axis
from burstnus.engine.formats.dataset import Recording
from burstnus.engine.formats.index_lists import write_indices

NAMES = ("test.fid", "nuslist")


def write_pipe(folder: Path, recording: Recording) -> None:
    from nmrglue.fileio import pipe

    header = pipe.create_dic({"ndim": 1, 0: _describe(recording.axis, recording.rows.shape[1])})
    with (folder / NAMES[0]).open("wb") as file:
        file.write(pipe.dic2fdata(header).tobytes())
        for block in recording.blocks():
            file.write(np.hstack([block.real, block.imag]).astype(np.float32).tobytes())
    if recording.schedule is not None:
        write_indices(folder / "nuslist", recording.schedule)


def _describe(axis: Axis, size: int) -> dict[str, object]:
    return {
        "size": size,
        "complex": True,
        "encoding": "direct",
        "time": True,
        "freq": False,
        "sw": axis.sw_hz,
        "obs": axis.mhz,
        "car": axis.carrier_ppm * axis.mhz,
        "label": axis.nucleus,
    }
