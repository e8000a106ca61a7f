"""The digital filter's points at the start of each row."""

from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.core.notes import Sourced, from_flag
from burstnus.engine.formats.dataset import DataSet


def filter_delay(dataset: DataSet, overrides: Overrides) -> Sourced:
    return from_flag("--filter-delay", overrides.filter_delay) or dataset.filter_delay


def lead_points(dataset: DataSet, overrides: Overrides, joined_chunk_points: int | None = None) -> int:
    """The points of the digital filter ahead of the signal in each row."""
    delay = filter_delay(dataset, overrides).value
    if joined_chunk_points and delay and (dataset.row_points - int(delay + 1)) % joined_chunk_points == 0:
        return int(delay + 1)  # TopSpin's joining programs round up, even from a whole number
    return int(delay + 0.5)
