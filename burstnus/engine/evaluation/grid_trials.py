"""Trials of schedules and methods against fully sampled ordinary data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from burstnus.engine.acquisition.layout import Listing
from burstnus.engine.acquisition.nus_data import NusData
from burstnus.engine.acquisition.nus_finding import select_increments
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import silent
from burstnus.engine.formats.magnitudes import magnitudes
from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.results import processed_plane
from burstnus.engine.reconstruction.filling import Filling
from burstnus.engine.reconstruction.methods import grid_method
from burstnus.engine.reconstruction.nus.ordinary import NmrPipeOptions, grid_job, time_domain
from burstnus.engine.spectra.absorption import Processed
from burstnus.engine.spectra.quality import cosine_window, peak_quality
from burstnus.engine.storage.records import Record

_OVER_MEDIAN, _LEAST_SHARE = 15.0, 0.01  # as for the peaks of a 1D spectrum


def grid_error(values: np.ndarray, full: NusData) -> float:
    """The 2-norm of the difference over that of the full data, under cosine windows. Noise is part of both."""
    indirect = [cosine_window(d.increments).repeat(d.components) for d in reversed(full.dimensions)]
    window = reduce(np.multiply, np.ix_(*indirect, cosine_window(values.shape[-1])))
    return float(np.linalg.norm((values - full.values) * window) / (np.linalg.norm(full.values * window) or 1))


@dataclass(frozen=True, eq=False)
class GridTrials:
    full: NusData
    filling: Filling

    def recording(self, values: np.ndarray) -> Recording:
        return self.full.recording(values, self.full.dataset.format, "")

    @cached_property
    def plane(self) -> Processed | None:
        """The full data's phased spectrum, if they have two dimensions."""
        return processed_plane(self.recording(self.full.values)) if len(self.full.dimensions) == 1 else None

    def _sizes(self, values: np.ndarray) -> np.ndarray:
        plane = self.plane and processed_plane(self.recording(values), like=self.plane)
        return np.abs(plane.values) if plane else magnitudes(self.recording(values))

    @cached_property
    def _wanted(self) -> np.ndarray:
        return self._sizes(self.full.values)

    def _peaks(self, sizes: np.ndarray) -> np.ndarray:
        from scipy.ndimage import maximum_filter

        least = max(_OVER_MEDIAN * float(np.median(self._wanted)), _LEAST_SHARE * self._wanted.max())
        return np.flatnonzero((sizes > least) & (sizes == maximum_filter(sizes, 5)))

    def trials(self, listing: Listing, methods: Sequence[str]) -> Iterator[tuple[Record, np.ndarray]]:
        """Each with its time-domain data."""
        data, true = select_increments(self.full, listing, Notes()), self._peaks(self._wanted)
        for method in methods:
            job = grid_job(data, self.filling, None, NmrPipeOptions(), Notes(), silent)
            values = time_domain(job, grid_method(method)(job))
            got = self._sizes(values)
            quality = peak_quality(
                grid_error(values, self.full), got.ravel(), self._wanted.ravel(), self._peaks(got), true
            )
            entry = {"criterion": listing.name, "search": None, "pick": None, "schedule": listing.table.squeeze()}
            yield {"keep": int(data.measured.sum()), "method": method, **quality._asdict(), **entry}, values
