"""Launch the kernels of the Gaussian model's steps. Products of whole matrices go to cuBLAS."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from burstnus.kernels.backend import DeviceArray
from burstnus.kernels.cuda.covariance import CudaFactoriser
from burstnus.kernels.cuda.device import FORWARD, INVERSE, LOOPING_THREADS, Device
from burstnus.kernels.model import steps
from burstnus.kernels.model.atoms import NEGLIGIBLE_ENVELOPE, RowModel, atoms_of
from burstnus.kernels.model.pairs import Factors, chunk_pairs
from burstnus.kernels.model.steps import Evidence, Layout, Scans, Steps
from burstnus.kernels.model.tables import pooling_weights, tables_of

_NO, _YES, _NO_DRAW = np.int32(0), np.int32(1), np.int32(-1)


@lru_cache(maxsize=8)
def _model_bundle(device: Device, model: RowModel) -> DeviceArray:
    """As `Batch` in steps.cu reads it. It stays on the device between batches."""
    atoms, tuning = atoms_of(model), model.tuning
    families, bins, rank, shapes = atoms.in_basis.shape
    in_segment = (atoms.to_numbers.shape[2], atoms.middle.start, atoms.belief.shape[1])
    sizes = (families, bins, shapes, rank, len(atoms.analysis), *in_segment, model.chunk_points, model.row_points)
    constants = [NEGLIGIBLE_ENVELOPE, tuning.scan_doubt, steps.LEAST_SCAN_TERM, steps.LEAST_UNSTEADINESS]
    constants += [
        tuning.steady_sharpness,
        tuning.levelling,
        steps.USUAL_FREEDOM,
        steps.FREEDOM_FLOOR,
        steps.LEAST_VARIANCE,
    ]
    return device.bundle(sizes, (*tables_of(model), np.array(constants, np.float32)))


class CudaSteps(Steps):
    """Numbers are (k, u m w) and lines (n m k r, L), which is how cuBLAS and cuFFT take them."""

    def __init__(self, device: Device, layout: Layout) -> None:
        model, chunks, kept, bands, shared = layout
        families, bins, self._rank, _ = atoms_of(model).in_basis.shape
        self._device, self._empty, self._model = device, device.empty, model
        (self._problems, self._chunks), self._segments = kept.shape, len(bands.owners)
        self._atoms, self._numbers = (families, bins, len(bands.of_band)), model.numbers_per_row
        self._by_bin_shape = (bins, families * self._numbers**2 * self._segments)

        pairs = chunk_pairs(chunks, kept, bands.owners, model.envelopes(chunks), self._numbers)
        counts = (*kept.shape, len(pairs.lags), self._segments, len(bands.of_band), bands.used)
        tables = (*bands[1:], pairs.lags, pairs.envelopes)
        self._batch = device.bundle((*counts, len(kept) if shared else 1, not shared), tables)
        self._tables, self._factoriser = _model_bundle(device, model), CudaFactoriser(device, pairs)
        self._to_lags = self._made("steps.cu:lag_waves", (2 * len(pairs.lags), bins), np.float32)
        self._to_chunks, conjugates = self._chunk_factors(chunks)
        self._from_lags, self._from_chunks = self._to_lags.T, conjugates.T

    def _made(self, kernel: str, shape: tuple[int, ...], dtype: type, *arguments: Any, share: int = 1) -> DeviceArray:
        """The first array of a kernel whose threads each make `share` values of it."""
        made = self._empty(shape, dtype)
        blocks = self._device.looping_blocks(math.prod(shape) // share, LOOPING_THREADS)
        self._device.kernel(kernel)((blocks,), (LOOPING_THREADS,), (made, self._batch, self._tables, *arguments))
        return made

    def _chunk_factors(self, chunks: np.ndarray) -> tuple[DeviceArray, DeviceArray]:
        shape = (len(chunks), self._atoms[0] * self._atoms[1])
        conjugates, wanted = self._empty(shape, np.complex64), self._device.upload(chunks, np.int32)
        factors = self._made("steps.cu:chunk_factors", shape, np.complex64, conjugates, wanted, np.int32(len(chunks)))
        return factors, conjugates

    def _factorised(self, variances: DeviceArray, scans: Scans) -> tuple[Factors, DeviceArray]:
        """With the lines' covariance within rows."""
        by_lag = self._to_lags @ self._made("steps.cu:sum_by_bin", self._by_bin_shape, np.float32, variances)
        own = (by_lag, np.float32(scans.variance), scans.unsteadiness, scans.powers)
        within = self._made("steps.cu:add_own_rows", self._by_bin_shape[1:], np.float32, *own)
        return self._factoriser(by_lag), within

    def solver(self, variances: DeviceArray, scans: Scans) -> Callable[[DeviceArray], DeviceArray]:
        return self._factorised(variances, scans)[0].solve

    def evidence(
        self, variances: DeviceArray, scans: Scans, numbers: DeviceArray, of_scans: bool, with_lines: bool
    ) -> Evidence:
        (factors, within), members = self._factorised(variances, scans), self._members(numbers)
        weighed, precision, count, both = factors.solve(numbers), factors.precision_by_lag(), np.int32(members), None
        by_bin = self._from_chunks @ weighed
        terms = (variances, by_bin, count, self._from_lags @ precision)
        of_atoms = self._made("steps.cu:atom_evidence", (2, *self._atoms), np.float32, *terms, share=2)
        if of_scans:
            both = self._empty((2, self._segments), np.float32)
            arguments = (both, self._batch, self._tables, within, precision, weighed, count)
            self._device.kernel("steps.cu:scan_evidence")((self._segments,), (LOOPING_THREADS,), arguments)
        return Evidence(
            of_atoms, both, self._lines(variances, by_bin, members, self._to_chunks) if with_lines else None
        )

    def _members(self, numbers: DeviceArray) -> int:
        return int(numbers.size // (self._chunks * self._numbers * self._segments))

    def lines(self, variances: DeviceArray, weighed: DeviceArray) -> DeviceArray:
        return self._lines(variances, self._from_chunks @ weighed, self._members(weighed), self._to_chunks)

    def _lines(
        self, variances: DeviceArray, by_bin: DeviceArray, members: int, factors: DeviceArray, draw: np.int32 = _NO_DRAW
    ) -> DeviceArray:
        (families, bins, bands), count, chunks = self._atoms, np.int32(members), factors.shape[0]
        weighed = (factors, _NO) if by_bin is None else (by_bin, _YES)
        shape, arguments = (families * bins, members * self._rank * bands), (variances, *weighed, count, draw)
        at_chunks = factors @ self._made("steps.cu:lines_by_bin", shape, np.complex64, *arguments, share=self._rank)
        shape = (self._problems * members * chunks * self._rank, self._model.chunk_points)
        return self._made("steps.cu:spread_lines", shape, np.complex64, at_chunks, count, np.int32(chunks))

    def _numbers_made(self, kernel: str, members: int, source: DeviceArray, *arguments: Any) -> DeviceArray:
        shape = (self._chunks, self._numbers * members * self._segments)
        return self._made(kernel, shape, np.complex64, source, np.int32(members), *arguments)

    def drawn_numbers(self, variances: DeviceArray, draws: range) -> DeviceArray:
        lines = self._lines(variances, None, len(draws), self._to_chunks, np.int32(draws.start))
        return self._numbers_made("steps.cu:own_numbers", len(draws), lines)

    def numbers(self, rows: DeviceArray, lines: DeviceArray = None) -> DeviceArray:
        rows = self._device.contiguous(rows)
        members, own, periods = rows.shape[1], (rows, _NO), (rows, _NO)
        if lines is not None:
            own = (self._numbers_made("steps.cu:own_numbers", members, lines), _YES)
            periods = (self._device.transform(lines, INVERSE), _YES)
        count = self._problems * members * self._chunks
        shape, arguments = (count * self._numbers, self._model.chunk_points), (rows, np.int64(count), *periods)
        folded = self._made("steps.cu:fold_rows", shape, np.complex64, *arguments, share=self._numbers)
        return self._numbers_made("steps.cu:pick_numbers", members, self._device.transform(folded, FORWARD), *own)

    def signal(
        self, variances: DeviceArray, weighed: DeviceArray, chunks: np.ndarray, draws: range | None
    ) -> DeviceArray:
        members, draw = self._members(weighed), _NO_DRAW if draws is None else np.int32(draws.start)
        lines = self._lines(variances, self._from_chunks @ weighed, members, self._chunk_factors(chunks)[0], draw)
        shape, count = (
            (self._problems, members, len(chunks), self._model.chunk_points),
            self._problems * members * len(chunks),
        )
        return self._made(
            "steps.cu:sum_signal", shape, np.complex64, self._device.transform(lines, INVERSE), np.int64(count)
        )

    def first_variances(self, periodogram: DeviceArray) -> DeviceArray:
        pooling = _pooling(self._device, self._model.tuning.first_width_bins, self._atoms[1])
        return self._made(
            "steps.cu:first_variances", self._atoms, np.float32, self._device.contiguous(periodogram), *pooling
        )

    def steadied(self, unsteadiness: DeviceArray, of_scans: DeviceArray) -> DeviceArray:
        return self._made("steps.cu:steady", (self._problems,), np.float32, unsteadiness, of_scans)

    def updated(
        self, variances: DeviceArray, of_atoms: DeviceArray, unsteadiness: DeviceArray, width_bins: float, step: float
    ) -> tuple[DeviceArray, DeviceArray]:
        freedoms, pooling = self._empty(self._atoms, np.float32), _pooling(self._device, width_bins, self._atoms[1])
        arguments = (freedoms, variances, of_atoms, unsteadiness, *pooling, np.float32(step))
        return self._made("steps.cu:update_variances", self._atoms, np.float32, *arguments), freedoms


@lru_cache(maxsize=64)
def _pooling(device: Device, width_bins: float, bins: int) -> tuple[DeviceArray, np.int32]:
    weights = pooling_weights(width_bins, bins)
    return device.upload(weights, np.float32), np.int32(len(weights))
