"""A batch of problems cut into segments, on any back end. `model/steps.py` describes the arrays."""

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray
from burstnus.kernels.model.atoms import RowModel
from burstnus.kernels.model.bands import lay_out
from burstnus.kernels.model.steps import Layout

_VALUES_AT_ONCE = 1 << 20  # chunks x (points + bins), which bounds the lines and the tables of their waves


class Segments:
    def __init__(
        self,
        backend: Backend,
        model: RowModel,
        chunks: np.ndarray,
        kept: np.ndarray,
        active: np.ndarray,
        shared: bool = False,
    ):
        """`active` is (problems, L) booleans that say which bands hold signal. `Layout` describes the rest."""
        self.backend, self.model, self.active = backend, model, active
        self.bands = lay_out(model, active, kept, backend.lanes)
        self.layout = Layout(model, chunks, kept, self.bands, shared)
        self.steps = backend.steps(self.layout)

    def chunks_of(self, variances: DeviceArray, weighed: DeviceArray, draws: range | None = None) -> DeviceArray:
        """(n, m, all chunks, L): as `Steps.signal`."""
        count, step = self.model.chunks, max(1, _VALUES_AT_ONCE // (self.model.chunk_points + self.model.bins))
        spans = (np.arange(start, min(start + step, count)) for start in range(0, count, step))
        parts = [self.steps.signal(variances, weighed, span, draws) for span in spans]
        return self.backend.xp.concatenate(parts, axis=2) if len(parts) > 1 else parts[0]
