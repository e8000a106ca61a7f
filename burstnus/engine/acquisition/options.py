"""What the user says about an acquisition."""

from collections.abc import Sequence
from dataclasses import dataclass

from burstnus.engine.core import limits
from burstnus.engine.core.errors import check_number, check_whole
from burstnus.engine.storage.schedule_files import Offset, ScheduleLike


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """Values that win over the files."""

    sw: float | None = None
    mhz: float | None = None
    carrier: float | None = None
    chunk_points: int | None = None
    chunks: int | None = None
    drop_points: int | None = None
    filter_delay: float | None = None
    chunk_dimension: str | None = None
    overlap_check: bool = True  # whether raw rows may contradict the parameters and the list

    def __post_init__(self) -> None:
        check_number("--sw", self.sw, above=1e-3, below=1e9)
        check_number("--mhz", self.mhz, above=1e-3, below=1e6)
        check_number("--carrier", self.carrier, above=-1e6, below=1e6)
        check_whole("--chunk-points", self.chunk_points, 1, limits.POINTS)
        check_whole("--chunks", self.chunks, 1, limits.CHUNKS)
        check_whole("--drop-points", self.drop_points, 0, limits.POINTS)
        check_number("--filter-delay", self.filter_delay, above=-0.5, below=limits.POINTS)


@dataclass(frozen=True, kw_only=True)
class ListOptions:
    """A sampling list, and how to read it. The last three fields are for ordinary NUS."""

    schedule: ScheduleLike | None = None
    schedule_offset: Offset = None
    sample_count: int | None = None
    reverse_columns: bool = False
    size: Sequence[int] | None = None  # increments of the full grid, in the order of the list's columns

    def __post_init__(self) -> None:
        check_whole("--sample-count", self.sample_count, 1)
