"""Read each line's multiplet and couplings from long raw rows, and unmask the lines that have none."""

import numpy as np

from burstnus.engine.analysis.signals.extraction import Extraction
from burstnus.engine.analysis.signals.hidden_lines import hidden_lines
from burstnus.engine.analysis.signals.lines import ARTEFACT, DOUBTFUL, OFFSETS_HZ, ROWS, Line, shifts_ppm
from burstnus.engine.analysis.signals.separation import Separation
from burstnus.engine.analysis.signals.strong_coupling import mark_strong_coupling, roofs
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.multiplets.couplings import SMALL_HZ, Couplings, fit_couplings
from burstnus.engine.spectra.multiplets.evidence import LONGEST_S, Evidence, absorption
from burstnus.engine.spectra.multiplets.first_order import modulations, refine
from burstnus.engine.spectra.phasing import Phases

SHORTEST_ROW_S = 0.2  # a coupling of 2.5 Hz has only then turned its signal to zero
GOOD_ROW_S = 0.5  # resolves 2 Hz
_FEWEST_ROWS = 3  # overlapping multiplets are parted only by how their phases differ from row to row
_DECAYS = 2.8  # of the sharper lines, after which a row holds only noise
_FIRST_ROUNDS, _LATER_ROUNDS = 3, 2  # of learning the variances: before the fits are taken out, and after
_LEAST_OVER_NOISE = 6.0  # of a whole multiplet; a free fit finds a few in noise alone
_ECHO_SPREAD_S = 0.003  # pulses, gradients and dropped points move the echo by about so much
_LEAST_OWN = 0.35  # of the amplitude that the line has in the spectrum
_MOST_NEGATIVE = 0.3  # of a multiplet's size
_MOST_TURNED = np.radians(75)  # from the others' phase, which leaves a quarter in absorption


def why_unreadable(rows: np.ndarray, grid: Grid) -> str:
    """Empty if these rows hold multiplets."""
    if (seconds := rows.shape[1] / grid.axis.sw_hz) >= SHORTEST_ROW_S:
        return "There are too few rows to part the multiplets" * (len(rows) < _FEWEST_ROWS)
    if rows.shape[1] <= grid.chunk_points:
        return "Joined data hold no multiplets"
    return f"Rows of {seconds:.2f} s are too short for couplings, which want {GOOD_ROW_S:g} s"


def read_rows(lines: list[Line], rows: np.ndarray, chunks: np.ndarray, grid: Grid, phases: Phases) -> None:
    """`rows` (K, points) are those of these `chunks`. Lines that only the rows reveal are added."""
    axis = grid.axis
    rates = np.pi * np.array([line.width_hz for line in lines])
    length_s = np.clip(_DECAYS / np.quantile(rates, 0.25), GOOD_ROW_S, LONGEST_S)
    rows = rows[:, : int(length_s * axis.sw_hz)]
    separation = _separated(rows, chunks, grid, _poles(lines, axis))
    if hidden := hidden_lines(lines, separation, axis, phases):
        lines += hidden
        separation = _separated(rows, chunks, grid, np.append(separation.poles, _poles(hidden, axis)))
    extraction = Extraction(separation)
    evidence = extraction.evidence()
    fits = fit_couplings(evidence, rounds=1)

    # With its neighbours' fits taken out, a line no longer pays in noise for being parted from them.
    separation.assume(extraction.spectra(modulations(np.array([fit.model for fit in fits]), evidence.times_s)))
    for _ in range(_LATER_ROUNDS):
        separation.learn(move_poles=False)
    separation.echo_s += echo_delay_s(evidence, fits)
    extraction = Extraction(separation)
    evidence = extraction.evidence()
    fits = fit_couplings(evidence, fits)

    turned = np.abs(np.angle(np.exp(1j * (extraction.phases - phases.at(separation.hz / axis.sw_hz)))))
    adopt(lines, evidence, fits, turned, axis.carrier_ppm + separation.hz / axis.mhz, axis.mhz)
    for line, fit in zip(lines, fits, strict=True):
        line.source, line.misfits[ROWS] = ROWS, fit.misfit
    # The parts of an unresolved chain are not listed.
    lines[:] = [line for line in lines if line not in hidden or line.is_sound]


def _poles(lines: list[Line], axis: Axis) -> np.ndarray:
    return np.pi * (2j * axis.offsets_hz(shifts_ppm(lines)) - np.array([line.width_hz for line in lines]))


def _separated(rows: np.ndarray, chunks: np.ndarray, grid: Grid, poles: np.ndarray) -> Separation:
    separation = Separation(rows, chunks * grid.chunk_seconds, grid.axis.sw_hz, grid.chunk_seconds / 2, poles)
    for _ in range(_FIRST_ROUNDS):
        separation.learn()
    return separation


def adopt(
    lines: list[Line], evidence: Evidence, fits: list[Couplings], turned: np.ndarray, ppm: np.ndarray, mhz: float
) -> None:
    """Give each line its multiplet and, if that vouches for it, its `ppm`. It is `turned` from the spectrum's phase."""
    models = np.array([fit.model for fit in fits])
    (measured, fitted), slants = pictures(evidence, models), roofs(evidence, models)
    for number, (line, fit) in enumerate(zip(lines, fits, strict=True)):
        line.couplings, line.multiplet, line.fit = fit, measured[number], fitted[number]
        line.roof = float(slants[number])
        negative = np.linalg.norm(np.minimum(line.multiplet, 0)) / np.linalg.norm(line.multiplet)
        if fit.over_noise < _LEAST_OVER_NOISE or fit.model[0] < _LEAST_OWN * line.amplitude:
            line.mark(ARTEFACT if fit.model[0] < _LEAST_OWN * line.amplitude else DOUBTFUL, "no multiplet of its own")
        elif turned[number] > _MOST_TURNED or (negative > _MOST_NEGATIVE and fit.doubt):
            line.mark(DOUBTFUL, "its multiplet is not in absorption, as with an artefact of strong coupling")
        else:
            line.is_confirmed, line.amplitude = True, float(fit.model[0])
            line.ppm = float(ppm[number])
    mark_strong_coupling(sorted(lines, key=lambda line: -line.ppm), mhz)


def echo_delay_s(evidence: Evidence, fits: list[Couplings]) -> float:
    """How much later than mid-chunk the couplings refocus. Each millisecond would move every coupling by about 0.5%."""
    lines = np.flatnonzero([not fit.doubt and max(fit.hz, default=0) > SMALL_HZ for fit in fits])
    if not len(lines):
        return 0.0
    models, delays_s = np.array([fits[line].model for line in lines]), _ECHO_SPREAD_S * np.arange(-1, 2)
    noise = 1 + np.array([(max(fits[line].misfit, 0.03) * fits[line].over_noise) ** 2 for line in lines]) / 4
    early, middle, late = (refine(evidence, lines, models, noise, delay).misfits / noise for delay in delays_s)
    steps = np.sum(early - late) / 2 / (max(np.sum(early + late - 2 * middle), 0) + 2)
    return float(_ECHO_SPREAD_S * np.clip(steps, -3, 3))


def pictures(evidence: Evidence, models: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The multiplets as measured and as fitted, with areas of about 1."""
    sizes = np.maximum(models[:, :1], np.abs(evidence.modulation).max(axis=1, keepdims=True) / 2) + 1e-300
    both = evidence.modulation, modulations(models, evidence.times_s)
    measured, fitted = (absorption(part / sizes, evidence.rates, OFFSETS_HZ) for part in both)
    return measured, fitted
