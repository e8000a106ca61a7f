"""Simulated data for the notebooks: ethyl crotonate at 400 MHz, as `nmrglue.bruker.read` would return them."""

import numpy as np

# The shift in ppm, the protons, and a coupling in Hz for each coupled proton.
SIGNALS = [
    (6.98, 1, (15.5, 6.9, 6.9, 6.9)),
    (5.85, 1, (15.5, 1.7, 1.7, 1.7)),
    (4.18, 2, (7.1, 7.1, 7.1)),
    (1.88, 3, (6.9, 1.7)),
    (1.28, 3, (7.1, 7.1)),
]
MHZ, SW_HZ, CARRIER_PPM, LINEWIDTH_HZ = 400.0, 3000.0, 4.2, 1.0
CHUNK_POINTS, CHUNKS, ROW_POINTS = 50, 40, 4096


def proton():
    """The ordinary 1H experiment."""
    times_s = np.arange(4 * ROW_POINTS) / SW_HZ
    return {"acqus": _parameters(SW_HZ, 2 * len(times_s))}, _recorded(times_s, times_s, noise=0.005)


def interferogram():
    """The fully sampled pure-shift experiment. Shifts evolve from row to row, and couplings refocus mid-chunk."""
    times_s, chunk_s = np.arange(ROW_POINTS) / SW_HZ, CHUNK_POINTS / SW_HZ
    dic = {"acqus": _parameters(SW_HZ, 2 * ROW_POINTS), "acqu2s": _parameters(1 / chunk_s, CHUNKS) | {"FnMODE": 1}}
    return dic, _recorded(times_s + chunk_s * np.arange(CHUNKS)[:, None], times_s - chunk_s / 2, noise=0.05)


def _recorded(shift_times_s, coupling_times_s, noise):
    fids = noise * np.random.default_rng(0).normal(size=(*shift_times_s.shape, 2)) @ [1, 1j]
    for ppm, protons, couplings_hz in SIGNALS:
        rate = 2j * np.pi * (ppm - CARRIER_PPM) * MHZ - np.pi * LINEWIDTH_HZ
        splitting = np.cos(np.pi * np.outer(couplings_hz, coupling_times_s)).prod(axis=0)
        fids += protons * np.exp(rate * shift_times_s) * splitting
    return fids


def _parameters(sw_hz, td):
    carrier_mhz = MHZ * (1 + 1e-6 * CARRIER_PPM)
    frequencies = {"BF1": MHZ, "SFO1": carrier_mhz, "SW_h": sw_hz, "SW": sw_hz / carrier_mhz}
    constants = [1, 1, 1, 1, 0]  # CNST[4] counts the points ahead of each chunk
    return frequencies | {"TD": td, "CNST": constants, "NUC1": "1H", "SOLVENT": "CDCl3", "GRPDLY": 0, "DSPFVS": 20}
