"""F1 of measured spectra against facts of chemistry, in the table, in 2rr, and as other programs would transform it.

No public set was found in States or States-TPPI, nor in Varian's TPPI. Those are made here from measured echoes
and antiechoes, by the phase steps that each mode prescribes.
"""

import nmrglue as ng
import numpy as np
import pytest
from scipy.signal import resample

import burstnus
from tests.conftest import need
from tests.support import nmrglue_bruker, set_parameter, writable_copy, write_varian_by_hand

# The tallest peak of each. The first three lie on the diagonal; the HMBC's joins a CH2 singlet to its carbonyl group,
# and the HSQCs' are an NCH2 and a dimethylamino group.
TALLEST = {
    "cosy": (1.29, 1.29),
    "gcosy.fid": (1.27, 1.27),
    "noesy": (1.02, 1.02),
    "ghmbcad.fid": (4.05, 165.5),
    "hsqc-full/4": (3.53, 52.0),
    "azithromycin/hsqc.fid": (2.27, 40.3),
}
MADE = {"States": "hsqc-full/4", "States-TPPI": "hsqc-full/4", "REVERSE": "hsqc-full/4", "P-type": "gcosy.fid"}
MADE |= {"Varian States": "azithromycin/hsqc.fid", "Varian TPPI": "azithromycin/hsqc.fid"}


def measured(data, name):
    need((path := data / name if "/" in name else data.parent / "cases/2d" / name).is_dir(), "the measured 2D spectra")
    return path


def made(data, mode, folder):
    source = measured(data, MADE[mode])
    if not source.name.endswith(".fid"):
        rows = nmrglue_bruker(writable_copy(source, folder))[1]
        sine = 1j * (rows[0::2] - rows[1::2]) * (-1 if mode == "REVERSE" else 1)
        pairs = np.stack([rows[0::2] + rows[1::2], sine], axis=1)
        pairs[1::2] *= -1 if mode == "States-TPPI" else 1
        pairs.astype("<c16").tofile(folder / "ser")
        for name, value in {"DTYPA": 2, "BYTORDA": 0, "NC": 0}.items():
            set_parameter(folder / "acqus", name, value)
        set_parameter(folder / "acqu2s", "FnMODE", 5 if mode == "States-TPPI" else 4)
        set_parameter(folder / "pdata/1/proc2s", "REVERSE", "yes" if mode == "REVERSE" else "no")
        return folder
    parameters, rows = ng.varian.read(str(source), as_2d=True)
    names = ("sw", "sw1", "sfrq", "reffrq", "reffrq1", "rfl", "rfp", "rfl1", "rfp1", "ni")
    values = {name: float(parameters["procpar"][name]["values"][0]) for name in names}
    rows = rows.conj().astype(complex)
    if mode == "P-type":  # the other pathway evolves backwards, as the same rows do in reverse order
        write_varian_by_hand(folder, rows[::-1], values | {"f1coef": "1 0 0 -1"})
        return folder
    # With the first pulse at 0 and at 90 degrees.
    at_0, at_90 = rows[0::2] + rows[1::2], 1j * (rows[0::2] - rows[1::2])
    if mode == "Varian States":
        values |= {"array": "phase", "phase": [1, 2], "f1coef": "1 0 0 0 0 0 -1 0"}
        rows = np.stack([at_0, at_90], axis=1).reshape(rows.shape)
    else:
        turns = np.pi / 2 * np.arange(len(rows))[:, None]
        rows = resample(at_0, len(rows)) * np.cos(turns) + resample(at_90, len(rows)) * np.sin(turns)
        values |= {"phase": 3, "ni": len(rows)}
    write_varian_by_hand(folder, rows, values)
    return folder


def top(sizes, window_f2, window_f1):
    """(F2, F1) in ppm, of a plane whose axes fall from the first of each window's edges to the second."""
    places = np.array(np.unravel_index(sizes.argmax(), sizes.shape)) / sizes.shape
    return [
        high + place * (low - high) for place, (high, low) in zip(places[::-1], (window_f2, window_f1), strict=True)
    ]


def bell_ft(rows, axis):
    window = np.sin(np.linspace(0.4, np.pi, rows.shape[axis]))
    return np.fft.fftshift(np.fft.fft(rows * (window if axis else window[:, None]), 4 * rows.shape[axis], axis), axis)


def procs_windows(parameters):
    return [(p["OFFSET"], p["OFFSET"] - p["SW_p"] / p["SF"]) for p in (parameters["procs"], parameters["proc2s"])]


def by_topspin(folder):
    parameters, rows = nmrglue_bruker(folder)
    mode, spectra = parameters["acqu2s"]["FnMODE"], bell_ft(rows.conj(), 1)
    if mode == 1:  # the echo, whose two frequencies have opposite signs
        sizes = np.abs(bell_ft(spectra.conj(), 0))
    elif mode == 3:
        sizes = np.hypot(*(np.abs(bell_ft(part, 0))[2 * len(rows) :] for part in (spectra.real, spectra.imag)))
    else:
        first, second = spectra[0::2], spectra[1::2]
        signal = first if mode == 6 else first - 1j * second
        sizes = np.abs(bell_ft(signal * (-1 if mode == 5 else 1) ** np.arange(len(first))[:, None], 0))
        sizes = sizes[::-1] if mode == 6 else sizes
    return top(sizes[::-1] if parameters["proc2s"]["REVERSE"] else sizes, *procs_windows(parameters))


def by_vnmrj(folder):
    parameters, rows = ng.varian.read(str(folder), as_2d=True)
    value = {name: entry["values"][0] for name, entry in parameters["procpar"].items()}
    spectra, factors = bell_ft(rows, 1), np.array(value.get("f1coef", "").split(), float)
    if value["proc1"] == "rft":
        sizes = np.hypot(*(np.abs(bell_ft(part, 0))[: 2 * len(rows)] for part in (spectra.real, spectra.imag)))
    else:
        count, planes = len(factors) // 4, []
        for turned in (spectra, 1j * spectra):  # whatever the phase in F2
            parts = [part[start::count] for start in range(count) for part in (turned.real, turned.imag)]
            real, imaginary = np.tensordot(factors.reshape(2, -1), parts, 1)
            planes.append(np.abs(bell_ft(real - 1j * imaginary, 0)))
        sizes = np.hypot(*planes)
    windows = []
    for suffix in ("", "1"):
        sw, rfl, rfp, mhz = (float(value[name + suffix]) for name in ("sw", "rfl", "rfp", "reffrq"))
        windows.append(((sw - rfl + rfp) / mhz, (rfp - rfl) / mhz))
    return top(sizes, *windows)


def by_nmrpipe(folder):
    """With nmrglue's copy of NMRPipe's functions, and the options that the header calls for."""
    header, rows = ng.pipe.read(str(folder / "test.fid"))
    windows = [
        [header[f"{name}CAR"] + sign * header[f"{name}SW"] / 2 / header[f"{name}OBS"] for sign in (1, -1)]
        for name in ("FDF2", "FDF1")
    ]
    mode, signs = header["FD2DPHASE"], header["FDF1AQSIGN"]

    def transformed(fids, **options):
        windowed = fids * np.sin(np.linspace(0.4, np.pi, fids.shape[1]))
        filled = np.pad(windowed, ((0, 0), (0, 3 * fids.shape[1]))).astype(np.complex64)
        return ng.pipe_proc.ft(dict(header), filled, **options)[1]

    spectra = transformed(rows).T
    parts = [spectra] if mode == 0 else [spectra.real, spectra.imag]
    parts = [part[:, 0::2] + 1j * part[:, 1::2] for part in parts] if mode == 2 else parts
    planes = [transformed(part, real=mode == 1, alt=signs == 2, neg=signs == 16) for part in parts]
    return top(np.linalg.norm(planes, axis=0).T, *windows)


@pytest.mark.parametrize("name", [*TALLEST, *MADE])
def test_the_tallest_peak_lies_where_chemistry_puts_it(data, tmp_path, name):
    source = made(data, name, tmp_path / "made") if name in MADE else measured(data, name)
    found = {}
    for format, process in (("bruker", by_topspin), ("varian", by_vnmrj), ("pipe", by_nmrpipe)):
        result = burstnus.reconstruct(source, format=format, method="ist", out=tmp_path / format)
        found[format] = process(tmp_path / format)
    peak = max(result.peaks, key=lambda peak: abs(peak["height"]))
    parameters, plane = ng.bruker.read_pdata(str(tmp_path / "bruker/pdata/1"))
    found |= {"table": (peak["ppm"], peak["f1_ppm"]), "2rr": top(np.abs(plane), *procs_windows(parameters))}
    ppm, f1_ppm = TALLEST[MADE.get(name, name)]
    for where, place in found.items():
        if ppm == f1_ppm:  # under another window, another peak of the diagonal may be the tallest
            assert place[1] == pytest.approx(place[0], abs=0.06), where
        else:
            assert (place[0], place[1]) == (pytest.approx(ppm, abs=0.03), pytest.approx(f1_ppm, abs=1.5)), where


def test_an_hmbc_that_asks_for_the_magnitude_along_f2_has_one_peak_for_a_correlation(data, tmp_path):
    result = burstnus.reconstruct(measured(data, "ghmbcad.fid"), out=tmp_path / "result")
    assert sum(abs(peak["ppm"] - 4.05) < 0.05 and abs(peak["f1_ppm"] - 165.5) < 5 for peak in result.peaks) == 1
    assert all(peak["height"] > 0 for peak in result.peaks)
    procpar = ng.varian.read_procpar(str(tmp_path / "result/procpar"))
    assert (procpar["dmg"]["values"], procpar["dmg1"]["values"]) == (["av"], ["ph1"])


@pytest.mark.parametrize(("file", "modes"), [("procs", (2, 1)), ("proc2s", (0, 2))])
def test_topspins_magnitude_mode_is_kept(data, tmp_path, file, modes):
    source = writable_copy(data / "hsqc-full/4", tmp_path / "source")
    set_parameter(source / "pdata/1" / file, "PH_mod", 2)
    burstnus.reconstruct(source, out=tmp_path / "result")
    parameters, plane = ng.bruker.read_pdata(str(tmp_path / "result/pdata/1"))
    assert (parameters["procs"]["PH_mod"], parameters["proc2s"]["PH_mod"]) == modes
    assert plane.min() >= 0
