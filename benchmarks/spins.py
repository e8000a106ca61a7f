"""Raw pure-shift rows and the matching 1H FID of spin systems, by density matrix. It shares no code with the product.

The sequence is 90 - t1/2 - a - 180 - a - element - t1/2 - acquire, with a = a quarter of a chunk, so that shifts have
evolved for t1 at the start of a chunk and couplings refocus at its middle. Nothing assumes weak coupling, so roofs,
virtual coupling and the lines that appear midway between strongly coupled spins come out by themselves.

Frequencies are offsets from the carrier, and a line at f turns as exp(+2 pi i f t).

    >>> ethyl = SpinSystem([400, 400, -300, -300, -300], {(a, b): 7.1 for a in (0, 1) for b in (2, 3, 4)})
    >>> experiment = Experiment(sw_hz=2000, chunk_points=40, chunks=32, row_points=1024)
    >>> raw_rows([ethyl], experiment).shape, singlet_fid([ethyl], experiment).shape
    ((32, 1024), (1280,))
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import product

import numpy as np

# Of PSYCHE: its sweeps dephase transfer between transitions that lie further apart than this.
_SWEEP_RESOLUTION_HZ = 20.0
_FAINTEST_TRANSITION = 1e-4


@dataclass(frozen=True)
class SpinSystem:
    """Up to about nine protons. The cost grows fourfold with each."""

    shifts_hz: Sequence[float]
    couplings_hz: Mapping[tuple[int, int], float] = field(default_factory=dict)
    width_hz: float = 1.0  # at half height: 1 / (pi T2)
    amount: float = 1.0  # each proton adds this to the first point of the 1H FID
    hetero_hz: Sequence[Sequence[float]] = ()  # for each other spin-1/2 nucleus, its coupling to each proton
    response: float = 1.0  # the share that survives the pure-shift element; the 1H FID does not feel it


@dataclass(frozen=True, kw_only=True)
class Experiment:
    sw_hz: float
    chunk_points: float  # the step of t1, in dwell times; need not be whole
    chunks: int
    row_points: int  # from the start of the chunk
    drop_points: int = 0  # recorded ahead of it
    element: str = "psyche"  # or "zangger-sterk"


def first_order(shift_hz, couplings_hz=(), protons=1, width_hz=1.0, amount=1.0, **more):
    """A signal whose partners lie far outside the window and give nothing: quick, for samples of many signals."""
    return _FirstOrder([shift_hz], {}, width_hz, amount * protons, partners_hz=tuple(couplings_hz), **more)


@dataclass(frozen=True)
class _FirstOrder(SpinSystem):
    partners_hz: Sequence[float] = ()


def raw_rows(systems, experiment, schedule=None, *, noise=0.0, gains=1.0, phases_rad=0.0, fields_hz=0.0, seed=0):
    """(rows, drop_points + row_points), for the chunks in `schedule` or for all.

    `noise` is the standard deviation of the real and of the imaginary part. `gains`, `phases_rad` and `fields_hz` are
    one number, or one for each row. A field error acts for as long as the shifts do.
    """
    chunks = np.arange(experiment.chunks) if schedule is None else np.asarray(schedule)
    chunk_s = experiment.chunk_points / experiment.sw_hz
    t1_s = chunks * chunk_s
    acquired_s = np.arange(-experiment.drop_points, experiment.row_points) / experiment.sw_hz
    evolved_s = t1_s[:, None] + acquired_s
    rows = np.zeros(evolved_s.shape, complex)
    for system in systems:
        size = system.amount * system.response * np.exp(-np.pi * system.width_hz * evolved_s)
        size *= _partners(system, acquired_s - chunk_s / 2)
        for share, spins in _states(system):
            rows += share * size * spins.rows(t1_s, chunk_s, acquired_s, experiment.element)
    gains, phases_rad, fields_hz = (np.reshape(values, (-1, 1)) for values in (gains, phases_rad, fields_hz))
    return _noisy(rows * gains * np.exp(1j * phases_rad + 2j * np.pi * fields_hz * evolved_s), noise, seed)


def proton_fid(systems, sw_hz, points, *, noise=0.0, seed=1):
    """The FID after one hard pulse."""
    times_s, fid = np.arange(points) / sw_hz, np.zeros(points, complex)
    for system in systems:
        size = system.amount * np.exp(-np.pi * system.width_hz * times_s) * _partners(system, times_s)
        for share, spins in _states(system):
            fid += share * size * spins.detect(spins.raising[None], times_s)[0]
    return _noisy(fid, noise, seed)


def singlet_fid(systems, experiment, points=None):
    """What pure shift aims at: one line for each proton, split by other nuclei alone. On the scale of `raw_rows`."""
    points = int(experiment.chunks * experiment.chunk_points) if points is None else points
    times_s, fid = np.arange(points) / experiment.sw_hz, np.zeros(points, complex)
    for system in systems:
        for number, shift_hz in enumerate(system.shifts_hz):
            splitting = _cosines([couplings[number] for couplings in system.hetero_hz], times_s)
            line = np.exp((2j * shift_hz - system.width_hz) * np.pi * times_s)
            fid += system.amount * system.response * splitting * line
    return fid


def _cosines(couplings_hz, times_s):
    return np.cos(np.pi * np.outer(couplings_hz, times_s)).prod(axis=0)


def _partners(system, times_s):
    return _cosines(getattr(system, "partners_hz", ()), times_s)


def _noisy(values, noise, seed):
    return values + noise * np.random.default_rng(seed).normal(size=(*values.shape, 2)) @ [1, 1j]


def _states(system):
    """(share, spins) for each state of the other nuclei, which no pulse touches, so that they only move the shifts."""
    hetero_hz = np.reshape(system.hetero_hz, (-1, len(system.shifts_hz)))
    for state in product((-0.5, 0.5), repeat=len(hetero_hz)):
        yield 0.5 ** len(state), _Spins(system.shifts_hz + np.dot(state, hetero_hz), system.couplings_hz)


class _Spins:
    """Operators in the eigenbasis of the Hamiltonian. Element (a, b) of a density matrix turns at `hz[a, b]`."""

    def __init__(self, shifts_hz, couplings_hz):
        count = len(shifts_hz)

        def of_spin(number, operator):
            return reduce(np.kron, [operator if other == number else np.eye(2) for other in range(count)])

        up = [of_spin(number, np.array([[0.0, 1], [0, 0]])) for number in range(count)]
        z = [of_spin(number, np.diag([0.5, -0.5])) for number in range(count)]
        hamiltonian = sum(hz * operator for hz, operator in zip(shifts_hz, z, strict=True))
        for (a, b), hz in couplings_hz.items():
            hamiltonian = hamiltonian + hz * (z[a] @ z[b] + (up[a] @ up[b].T + up[a].T @ up[b]) / 2)
        # Each total spin is diagonalised alone, so that levels of equal energy do not mix across them.
        total, energies_hz, basis = np.diag(sum(z)), np.zeros(2**count), np.zeros((2**count, 2**count))
        for value in np.unique(total):
            block = np.ix_(total == value, total == value)
            energies_hz[total == value], basis[block] = np.linalg.eigh(hamiltonian[block])
        self.hz = energies_hz[:, None] - energies_hz
        self.ups = [basis.T @ operator @ basis for operator in up]
        self.raising = sum(self.ups)
        self.inversion = basis.T @ basis[::-1]
        self.transitions = np.nonzero(np.abs(self.raising) > _FAINTEST_TRANSITION)
        self.scale = 2.0 ** (1 - count)

    def evolve(self, density, seconds):
        return density * np.exp(2j * np.pi * self.hz * np.reshape(seconds, (-1, 1, 1)))

    def detect(self, densities, times_s):
        """(densities, times). Transitions of one frequency are summed first."""
        hz, which = np.unique(self.hz[self.transitions].round(6), return_inverse=True)
        amplitudes = np.zeros((len(hz), len(densities)), complex)
        np.add.at(amplitudes, which, (densities * self.raising)[:, *self.transitions].T)
        return self.scale * amplitudes.T @ np.exp(2j * np.pi * np.outer(hz, times_s))

    def rows(self, t1_s, chunk_s, acquired_s, element):
        density = self.inversion @ self.evolve(self.raising, t1_s / 2 + chunk_s / 4) @ self.inversion
        density = {"psyche": self._psyche, "zangger-sterk": self._zangger_sterk}[element](
            self.evolve(density, chunk_s / 4)
        )
        return self.detect(self.evolve(density, t1_s / 2), acquired_s)

    def _zangger_sterk(self, density):
        """Each slice of the sample inverts one spin."""
        return sum(up @ density @ up for up in self.ups)

    def _psyche(self, density):
        """Two small pulses with only populations between them, to the lowest order in their angle."""
        upper, lower = self.transitions
        strengths, hz = self.raising[upper, lower], self.hz[upper, lower]
        levels = np.eye(len(self.hz))
        moved = (levels[upper] - levels[lower]) * strengths[:, None]
        transfer = moved @ moved.T / 2 * np.exp(-(((hz[:, None] - hz) / _SWEEP_RESOLUTION_HZ) ** 2))
        after = np.zeros_like(density)
        after[:, upper, lower] = density[:, lower, upper] @ transfer
        return after
