"""Small problems and plain references that the tests share."""

import re
import shutil
import struct
from pathlib import Path

import nmrglue as ng
import numpy as np

from burstnus.cli import run
from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.grid import Grid

GRID = Grid(Axis(sw_hz=2000.0, mhz=400.0, carrier_ppm=3.0), chunk_points=32, chunks=20)
SAMPLE = Prior(
    (
        Multiplet(4.81, 1, couplings_hz=(7.5,)),
        Multiplet(3.62, 2, couplings_hz=(6.0, 6.0)),
        Multiplet(2.13, 3),
        Multiplet(1.27, 1, couplings_hz=(9.0, 4.0)),
    ),
    linewidth_hz=2.0,
)
GRID_FLAGS = {"sw": 2000.0, "mhz": 400.0, "carrier": 3.0, "chunk_points": 32, "chunks": 20}
DESIGN = "design proton --like full --criterion max --keep 7 --out design"


def random_fid(points, seed=0, lines=5, decay=2.0):
    generator = np.random.default_rng(seed)
    rates = 2j * np.pi * generator.uniform(-0.5, 0.5, lines) - decay / points
    return np.exp(np.outer(np.arange(points), rates)) @ generator.uniform(0.2, 1, lines)


def published_scores(fid, chunk_points, schedules):
    """(max, sum), straight from the definition."""
    full = np.fft.fft(fid)
    peak = np.abs(full).argmax()
    kept = np.array([np.isin(np.arange(len(fid)) // chunk_points, schedule) for schedule in schedules])
    sparse = np.fft.fft(fid * kept)
    sizes = np.abs(sparse / np.abs(sparse[:, [peak]]) - full / np.abs(full[peak]))
    return {"max": sizes.max(axis=1), "sum": sizes.sum(axis=1)}


def writable_copy(source, target):
    shutil.copytree(source, target, copy_function=shutil.copyfile)
    for folder in (target, *target.rglob("*")):
        folder.chmod(0o755)
    return target


def set_parameter(path, name, value):
    """Edit a Bruker parameter file without the product's help; None removes the parameter."""
    text = re.sub(rf"##\${name}=[^#]*", "", Path(path).read_text())
    Path(path).write_text(text if value is None else text.replace("##END=", f"##${name}= {value}\n##END="))


def set_up_experiment(old, new, **edits):
    """As TopSpin makes one: a copy of `old` without its data, of which only the requested parameters are edited."""
    shutil.copytree(old, new, ignore=shutil.ignore_patterns("ser", "fid", "[12][ri]*"))
    for file, values in edits.items():
        for name, value in values.items():
            set_parameter(Path(new, file), name, value)


def nmrglue_bruker(folder):
    """(parameters, true values without padding), by an independent reader."""
    parameters, values = ng.bruker.read(str(folder), read_pulseprogram=False)
    return parameters, values[..., : parameters["acqus"]["TD"] // 2] * 2.0 ** parameters["acqus"]["NC"]


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def write_varian_by_hand(folder, rows, parameters, dtype=">f4"):
    """Rows in Bruker's sense as a Varian data set, without the product's help."""
    folder.mkdir()
    values = {"np": 2 * rows.shape[1], "sw": 2000, "sfrq": 400.0012, "reffrq": 400, "rfl": -200, "rfp": 0, "tn": "H1"}
    with (folder / "procpar").open("w") as file:
        for name, value in (values | parameters).items():
            items = [f'"{value}"'] if isinstance(value, str) else list(map(str, np.atleast_1d(value)))
            kind = 2 if isinstance(value, str) else 1
            file.write(f"{name} {kind} {kind} 1e9 -1e9 0 2 1 0 1 64\n{len(items)} {' '.join(items)}\n0\n")
    stored = np.ascontiguousarray(rows.conj()).view(float).astype(dtype)
    status = {">f4": 0x9, ">i4": 0x5, ">i2": 0x1}[dtype]
    size = stored[0].nbytes
    header = struct.pack(">6i2hi", len(rows), 1, stored.shape[1], stored.itemsize, size, size + 28, 0, status, 1)
    (folder / "fid").write_bytes(header + b"".join(bytes(28) + row.tobytes() for row in stored))


def varian_interferogram(folder, rows, order, dtype=">f4"):
    """The stock PSYCHE layout on GRID: `ni` chunks, no `phase`, two drop points."""
    sparse = {"sampling": "sparse"} if len(order) < len(rows) else {}
    write_varian_by_hand(
        folder, rows[list(order)], {"ni": len(rows), "sw1": 62.5, "droppts": 2, "array": ""} | sparse, dtype
    )
    if sparse:
        (folder / "sampling.sch").write_text("".join(f"{index}\n" for index in order))


def sheared_j_spectrum(folder, points):
    """FIDs of a measured echo-antiecho J spectrum, tilted by 45 degrees so that F2 is pure shift.

    Interpolating along t1 moves t1 + t2 to t1, which takes the couplings out of t2.
    """
    parameters, rows = nmrglue_bruker(folder)
    sw_hz, j_width_hz = parameters["acqus"]["SW_h"], parameters["acqu2s"]["SW_h"]
    echo, antiecho = rows[0::2, 68 : 68 + points], rows[1::2, 68 : 68 + points]
    # The antiecho is the echo at negative t1, so the two make one signal that can be shifted either way.
    both = np.vstack([echo, np.zeros((2 * len(echo) + 1, points)), antiecho[:0:-1]])
    shear = np.outer(np.fft.fftfreq(len(both), 1 / j_width_hz), np.arange(points) / sw_hz)
    return np.fft.ifft(np.fft.fft(both, axis=0) * np.exp(-2j * np.pi * shear), axis=0)[: len(echo)]


def command(line):
    """The exit status of a command line."""
    try:
        return run(line.split())
    except SystemExit as stop:
        return stop.code
