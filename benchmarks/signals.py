"""How often couplings and counts are right, how often the errors of couplings hold, and what the analysis costs.

A signal is right if its couplings above 2.5 Hz agree with the reference in number and within 0.5 Hz, and wrong if it
states others, by over 1 Hz, even with a remark. One that is `m` or missing is neither. Lines within 2.5 Hz of another
are not judged.
"""

import tracemalloc
from collections import Counter
from dataclasses import replace

import numpy as np

import burstnus
from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_acquisition
from burstnus.engine.analysis.peaks.picking import pick_peaks
from burstnus.engine.analysis.signals.distortion import AVERAGED
from burstnus.engine.analysis.signals.finding import find_signals, row_points_used
from burstnus.engine.core.notes import Notes
from burstnus.engine.prior.analysis import analyse
from burstnus.engine.prior.model import Prior
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.baseline import find_baseline
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.processing import process

from .common import seconds, target
from .molecules import KINDS, true_signals
from .samples import MEASURED, data_folder, measured_sample
from .simulated import random_schedule
from .spins import Experiment, first_order, proton_fid, raw_rows

SCHEDULE = (0, 1, 3, 4, 7, 9, 12, 15, 19, 23, 28, 34)  # of 40
COPIES_HZ = {"plain": (0,), "crowded": (0, -9.3, 21.7)}
# Model-labelled: fitted to the J spectrum of the same sample. The shifts are those of the data set, not referenced.
STAMBOMYCIN = {
    3.9748: [],
    3.5806: [6.4, 6.4],
    3.4748: [9.1, 6.1, 3.1],
    3.3372: [6.2, 4.4],
    2.5284: [10.4, 9.1, 4.6, 4.6],
    1.691: [],
}
_OTHERS_PPM = (4.8591, 3.3684, 1.609, 1.598, 1.4387, 1.329, 0.9146)
# Model-labelled, from the structures: the protons at each shift of the 1H data. None is for solvent, water, an isomer
# and an unresolved chain. Gramicidin is symmetric, and these are of one half.
# fmt: off
ASSIGNED = {
    "stambomycin": {
        4.839: None, 3.955: 2, 3.561: 2, 3.455: 1, 3.349: None, 3.317: 1, 2.509: 1, 1.703: 1, 1.689: None, 1.671: 3,
        1.590: 1, 1.578: 1, 1.419: 1, 1.312: None, 0.895: 3,
    },
    "gramicidin": {
        9.092: 1, 8.664: 1, 8.332: 1, 8.037: 3, 7.293: 2, 7.259: 2, 7.247: 1, 7.223: 1, 4.763: 1, 4.573: 1, 4.406: 1,
        4.358: 1, 4.310: 1, 3.591: 1, 3.426: None, 2.979: 1, 2.879: 1, 2.845: 1, 2.781: 1, 2.508: None, 2.497: 1,
        2.076: 1, 1.954: 1, 1.750: 1, 1.649: 2, 1.599: 1, 1.518: 2, 1.476: 1, 1.410: 1, 1.355: 1, 1.295: 1, 0.808: 3,
        0.803: 3, 0.798: 3, 0.769: 3,
    },
    "ethylindanone": {
        7.738: 1, 7.567: 1, 7.450: 1, 7.349: 1, 3.309: 1, 2.812: 1, 2.607: 1, 1.965: 1, 1.532: 1, 1.002: 3,
    },
    "olivetol": {
        8.970: 2, 5.988: 2, 5.977: 1, 3.340: None, 2.470: None, 2.326: 2, 1.454: 2, 1.257: 2, 1.205: 2, 0.823: 3,
    },
    "orcinol": {8.986: 2, 5.989: 2, 5.976: 1, 3.404: None, 2.471: None, 2.075: 3},
}
# fmt: on
_MHZ, _CARRIER_PPM, _ROW_S = 500.0, 4.0, 0.6


def peaks_of(fid, grid):
    """(rows of a peak table without intervals, the FID's processing)."""
    processing = Processing.fit(fid, grid.axis.sw_hz)
    spectrum = processing.spectra(fid)
    spectrum, hz = spectrum.real - find_baseline(spectrum, grid.axis.sw_hz), grid.axis.sw_hz / len(spectrum)
    noise = np.median(np.abs(np.diff(spectrum[:: 2 * len(spectrum) // len(fid)], 2))) / 1.65
    low_ppm, values = grid.axis.window_ppm[0], pick_peaks(spectrum, noise).values
    return [
        {"ppm": low_ppm + at * hz / grid.axis.mhz, "height": height, "width_hz": width * hz, "integral": area * hz}
        | {"flags": ""}
        for at, height, width, area in values.T[::-1].tolist()
    ], processing


def signals_of(rows, grid, schedule=SCHEDULE, *, fill=False, notes=None, **options):
    """From all the `rows` of an experiment. Its lines are found in the whole FID, unless the gaps are to be filled."""
    fid, schedule = rows[:, : grid.chunk_points].ravel(), np.array(schedule)
    if fill:
        fid = burstnus.reconstruct_fids(fid, grid.measured(schedule), method="bayes", chunk_points=grid.chunk_points)
    kept = rows[schedule, : row_points_used(grid, rows.shape[1])]
    return find_signals(kept, schedule, grid, *peaks_of(fid, grid), notes or Notes(), **options)


def simulated(systems, noise=0.02, *, sw_hz=2000.0, chunk_s=0.02, row_s=_ROW_S, seed=0, element="psyche"):
    """(rows, grid), with 40 chunks."""
    grid = Grid(Axis(sw_hz, _MHZ, _CARRIER_PPM), round(chunk_s * sw_hz), 40)
    experiment = Experiment(
        sw_hz=sw_hz, chunk_points=grid.chunk_points, chunks=40, row_points=round(row_s * sw_hz), element=element
    )
    return raw_rows(systems, experiment, noise=noise, seed=seed), grid


def prior_of(systems, axis, noise=0.002):
    spectrum = process(proton_fid(systems, axis.sw_hz, round(3 * axis.sw_hz), noise=noise), axis)
    multiplets, width_hz = analyse(spectrum, fit_couplings=False)
    return Prior(tuple(multiplets), width_hz, spectrum)


def random_systems(seed, count, apart_hz=90.0):
    """First-order signals of the usual kinds, with lines 1 to 2 Hz wide."""
    generator, systems = np.random.default_rng(seed), []
    for shift_hz in apart_hz * (np.arange(count) - count / 2 + generator.uniform(0.1, 0.9, count)):
        free, chain = generator.uniform(3, 14, 4).tolist(), generator.uniform(6.2, 7.6)
        kinds = [*(free[:n] for n in (0, 1, 1, 2, 2, 3, 3, 4)), [chain] * 2, [chain] * 3, [chain] * 3 + free[:1]]
        couplings_hz = sorted(kinds[generator.integers(len(kinds))], reverse=True)
        protons = int(generator.choice([1, 1, 2, 3])) if len(couplings_hz) < 3 else 1
        width_hz, response = generator.uniform(1, 2), generator.uniform(0.6, 1)
        systems.append(first_order(shift_hz, couplings_hz, protons, width_hz, response=response))
    return systems


def overlaid(rows, grid, copies_hz):
    times_s = (grid.chunk_points * np.arange(len(rows))[:, None] + np.arange(rows.shape[1])) / grid.axis.sw_hz
    return rows * sum(0.8**copy * np.exp(2j * np.pi * hz * times_s) for copy, hz in enumerate(copies_hz))


def tally(signals, truth, others_hz=()):
    """`truth` holds (offset in Hz, couplings, protons) of each signal to judge."""
    found_hz = signals.axis.offsets_hz(np.array([row["ppm"] for row in signals.rows]))
    lines_hz, counts = np.array([*(hz for hz, *_ in truth), *others_hz]), Counter()
    counts["listed"] = len(found_hz)
    counts["false"] = sum(
        np.abs(lines_hz - hz).min() > 2.5 and not row["remarks"] for hz, row in zip(found_hz, signals.rows, strict=True)
    )
    for hz, couplings_hz, protons in truth:
        if (np.abs(lines_hz - hz) < 2.5).sum() > 1:
            continue
        counts["signals"] += 1
        row = signals.rows[np.abs(found_hz - hz).argmin()]
        if np.abs(found_hz - hz).min() > 1.5:
            continue
        counts["counted"] += round(row["protons"] or 0) == protons
        stated = [coupling for coupling in row["couplings_hz"] if coupling > 2.5]
        if row["multiplicity"] == "m":
            continue
        is_wrong = len(stated) != len(couplings_hz) or np.abs(np.subtract(stated, couplings_hz)).max(initial=0) > 1
        counts["wrong"] += is_wrong
        counts["wrong, unremarked"] += is_wrong and AVERAGED not in row["remarks"]
        if len(stated) != len(couplings_hz):
            continue
        misses_hz = np.abs(np.subtract(stated, couplings_hz))
        counts["right"] += misses_hz.max(initial=0) <= 0.5
        counts["couplings"] += len(stated)
        counts["held"] += (misses_hz <= row["coupling_errors_hz"][: len(stated)]).sum()
    return counts


def _simulated_tally(seed, copies_hz):
    systems = random_systems(seed, 20)
    rows, grid = simulated(systems, 0.1, seed=seed)
    prior = prior_of(systems, grid.axis) if len(copies_hz) == 1 else None
    truth = [(one.shifts_hz[0] + hz, one.partners_hz, one.amount) for one in systems for hz in copies_hz]
    return tally(signals_of(overlaid(rows, grid, copies_hz), grid, fill=True, prior=prior), truth)


def measured_tally(folder, copies_hz, fill=True):
    data = read_acquisition(folder / "stambomycin/5", Overrides(), ListOptions(), Notes())
    grid = data.grid
    rows = overlaid(data.rows(np.arange(1), row_points_used(grid, data.row_points))[0], grid, copies_hz)
    truth = [(grid.axis.offsets_hz(ppm) + hz, known, None) for ppm, known in STAMBOMYCIN.items() for hz in copies_hz]
    others_hz = np.add.outer(grid.axis.offsets_hz(np.array(_OTHERS_PPM)), copies_hz).ravel()
    return tally(signals_of(rows, grid, fill=fill), truth, others_hz)


def molecule_tallies(kind, seed):
    """Of the weakly and of the strongly coupled protons in three fragments, by density matrix."""
    systems, truths = list(KINDS[kind](np.random.default_rng(seed))), {True: [], False: []}
    for system in systems:
        for shift_hz, couplings_hz, protons, is_weak in true_signals(system):
            truths[is_weak].append((shift_hz, [hz for hz in couplings_hz if hz > 2.5], protons))
    rows, grid = simulated(systems, 0.05, sw_hz=2400.0, seed=seed)
    signals = signals_of(rows, grid, fill=True, prior=prior_of(systems, grid.axis))
    return [tally(signals, truths[weak], [hz for hz, *_ in truths[not weak]]) for weak in (True, False)]


def structure_tally(folder, name, share, seed=0, has_prior=True):
    """A measured sample against its assignments, by the public function, from this `share` of its chunks."""
    (proton, pure_shift, _), known = MEASURED[name], ASSIGNED[name]
    chunks = measured_sample(name).grid.chunks
    schedule = random_schedule(np.random.default_rng(seed), chunks, round(share * chunks)) if share < 1 else None
    prior = folder / name / proton if has_prior else None
    result = burstnus.reconstruct(folder / name / pure_shift, schedule=schedule, prior=prior)
    apart_hz = np.subtract.outer(list(known), [row["ppm"] for row in result.signals]) * result.axis.mhz
    # Only a prior references the result.
    apart_hz -= min(np.arange(-30, 30, 0.2), key=lambda hz: np.abs(apart_hz - hz).min(axis=1).clip(0, 3).sum())
    nearest, is_found = np.abs(apart_hz).argmin(axis=1), np.abs(apart_hz).min(axis=1) < 2.5
    counts = Counter(listed=len(result.signals))
    counts["false"] = sum(not row["remarks"] for n, row in enumerate(result.signals) if n not in nearest[is_found])
    for protons, number, found in zip(known.values(), nearest, is_found, strict=True):
        counts["signals"] += protons is not None
        counts["counted"] += bool(found and round(result.signals[number]["protons"] or 0) == protons)
    return counts


class Couplings:
    """First-order signals, simulated."""

    params = list(COPIES_HZ)
    param_names = ["crowding"]

    def setup_cache(self):
        return {
            crowding: sum((_simulated_tally(seed, copies_hz) for seed in range(12)), Counter())
            for crowding, copies_hz in COPIES_HZ.items()
        }

    @target("share of the first-order signals", at_least={"plain": 0.92, "crowded": 0.8})
    def track_right(self, tallies, crowding):
        return tallies[crowding]["right"] / tallies[crowding]["signals"]

    @target("share of the first-order signals", at_most=0.04)
    def track_wrong(self, tallies, crowding):
        return tallies[crowding]["wrong"] / tallies[crowding]["signals"]

    @target("share of the stated couplings", at_least=0.85, at_most=0.95)
    def track_errors_that_hold(self, tallies, crowding):
        return tallies[crowding]["held"] / tallies[crowding]["couplings"]

    @target("share of the signals", at_least=0.88)
    def track_counts_right(self, tallies, crowding):
        return tallies[crowding]["counted"] / tallies[crowding]["signals"]

    track_counts_right.params = ["plain"]  # the crowded samples have no prior

    @target("share of the rows", at_most=0.1)
    def track_artefacts_without_remark(self, tallies, crowding):
        return tallies[crowding]["false"] / tallies[crowding]["listed"]


class Molecules:
    """A proton is weakly coupled if it and its partners lie four times their couplings from all of their partners.

    The method's constants were chosen on the seeds under 100.
    """

    params = ["weak", "strong"]
    param_names = ["coupling"]
    timeout = 300

    def setup_cache(self):
        found = {coupling: {kind: Counter() for kind in (*KINDS, "all")} for coupling in self.params}
        for kind in KINDS:
            for seed in range(100, 140 if kind == "rings" else 120):
                for own, counts in zip(found.values(), molecule_tallies(kind, seed), strict=True):
                    own[kind] += counts
                    own["all"] += counts
        return found

    @target("share of the protons", at_least={"weak": 0.92, "strong": 0.33})
    def track_right(self, tallies, coupling):
        return _share(tallies[coupling]["all"], "right")

    @target("share of the protons", at_most={"weak": 0.02, "strong": 0.04})
    def track_wrong(self, tallies, coupling):
        return _share(tallies[coupling]["all"], "wrong")

    @target("share of the protons of one kind of molecule", at_most={"weak": 0.03, "strong": 0.06})
    def track_wrong_at_worst(self, tallies, coupling):
        return max(_share(counts, "wrong") for counts in tallies[coupling].values())

    @target("share of the protons", at_most=0.02)
    def track_wrong_without_remark(self, tallies, coupling):
        return _share(tallies[coupling]["all"], "wrong, unremarked")

    @target("share of the protons", at_least={"weak": 0.95, "strong": 0.75})
    def track_counts_right(self, tallies, coupling):
        return _share(tallies[coupling]["all"], "counted")

    @target("share of the stated couplings", at_least={"weak": 0.85, "strong": 0.8}, at_most=0.95)
    def track_errors_that_hold(self, tallies, coupling):
        return _share(tallies[coupling]["all"], "held", "couplings")


def _share(counts, part, whole="signals"):
    return counts[part] / counts[whole]


class Stambomycin:
    params = list(COPIES_HZ)
    param_names = ["crowding"]

    def setup(self, crowding):
        self.tally = measured_tally(data_folder(), COPIES_HZ[crowding])

    @target("share of the first-order signals", at_least={"plain": 0.92, "crowded": 0.8})
    def track_right(self, _):
        return self.tally["right"] / self.tally["signals"]

    @target("share of the first-order signals", at_most=0.04)
    def track_wrong(self, _):
        return self.tally["wrong"] / self.tally["signals"]


class Structures:
    """The five measured samples, in full and by two random schedules."""

    params = ["all", "a quarter"]
    param_names = ["chunks"]

    def setup(self, chunks):
        folder, cases = data_folder(), [(1, 0)] if chunks == "all" else [(0.25, 0), (0.3, 1)]
        self.tally = lambda has_prior: sum(
            (structure_tally(folder, name, *case, has_prior) for name in ASSIGNED for case in cases), Counter()
        )

    @target("share of the signals", at_least=0.88)
    def track_counts_right(self, _):
        tally = self.tally(has_prior=True)
        return tally["counted"] / tally["signals"]

    @target("share of the rows, without a prior", at_most=0.1)
    def track_artefacts_without_remark(self, _):
        tally = self.tally(has_prior=False)
        return tally["false"] / tally["listed"]


class Cost:
    """With a 1H spectrum, and a window that widens with the number of signals."""

    params = [25, 200]
    param_names = ["signals"]

    def setup(self, count):
        systems = [replace(one, response=1) for one in random_systems(0, count, 45.0)]
        rows, grid = simulated(systems, sw_hz=50.0 * count + 200)
        arguments = (
            rows[list(SCHEDULE)],
            np.array(SCHEDULE),
            grid,
            *peaks_of(rows[:, : grid.chunk_points].ravel(), grid),
        )
        prior = prior_of(systems, grid.axis)
        self.work = lambda: find_signals(*arguments, Notes(), prior=prior)

    @target("ms for each signal", at_most=25)
    def track_time(self, count):
        return 1000 * seconds(self.work) / count

    @target("GB", at_most=0.5)
    def track_memory(self, _):
        tracemalloc.start()
        self.work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / 1e9
