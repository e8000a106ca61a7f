"""Each function here opens a data set once, and gives one checked description of it."""

from collections.abc import Mapping

from burstnus.engine.acquisition.chunk_dimension import find_chunk_dimension, refuse_other_pure_shift
from burstnus.engine.acquisition.chunk_finding import load_chunks
from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.grid_parameters import grid_from_flags, resolve_setup
from burstnus.engine.acquisition.nus_data import NusData
from burstnus.engine.acquisition.nus_finding import load_nus
from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.setup import ChunkSetup, NusSetup
from burstnus.engine.acquisition.source import Source
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes, was_given
from burstnus.engine.storage.output import PathLike

Acquisition = ChunkedData | NusData


def read_acquisition(path: PathLike, overrides: Overrides, lists: ListOptions, notes: Notes) -> Acquisition:
    """Pure-shift chunks or ordinary NUS, whichever the data set holds; with a schedule, only what that lists."""
    source = Source(path, overrides, notes)
    find_chunk_dimension(source)
    if not source.is_pure_shift:
        return load_nus(source, lists)
    for_nus = {"--size": lists.size, "--sample-count": lists.sample_count, "--reverse-columns": lists.reverse_columns}
    refuse_flags(for_nus, path, "pure-shift data")
    return load_chunks(source, lists)


def read_chunks(path: PathLike, overrides: Overrides, notes: Notes) -> ChunkedData:
    """All chunks of a data set that must be pure shift."""
    return load_chunks(_pure_shift_source(path, overrides, notes), ListOptions())


def read_nus(path: PathLike, overrides: Overrides, lists: ListOptions, notes: Notes) -> NusData:
    """Any multidimensional data set as ordinary NUS, even if its rows are chunks."""
    return load_nus(Source(path, overrides, notes), lists)


def read_setup(path: PathLike, overrides: Overrides, notes: Notes) -> ChunkSetup | NusSetup:
    """The parameters alone, of either kind of experiment."""
    source = Source(path, overrides, notes)
    find_chunk_dimension(source)
    if source.is_pure_shift:
        return resolve_setup(source)
    return NusSetup(tuple(dimension for dimension in source.dataset.dimensions if not dimension.is_series))


def read_chunk_setup(path: PathLike | None, overrides: Overrides, notes: Notes) -> ChunkSetup:
    """The parameters alone, of an experiment that must be pure shift. Without a path, flags must give them all."""
    if path is None:
        return ChunkSetup(grid_from_flags(overrides, notes))
    return resolve_setup(_pure_shift_source(path, overrides, notes))


def refuse_flags(flags: Mapping[str, object], path: PathLike, kind: str) -> None:
    """Stop if any of these flags was given, since they are for another `kind` of data."""
    for flag, value in flags.items():
        if was_given(value):
            raise InputError(f"{flag} does not apply to {path}, which is read as {kind}; leave it out")


def _pure_shift_source(path: PathLike, overrides: Overrides, notes: Notes) -> Source:
    source = Source(path, overrides, notes)
    refuse_other_pure_shift(source.dataset)
    find_chunk_dimension(source)
    if not source.is_pure_shift:
        reason = f" ({found.source})" if (found := notes.settings.get("chunk_dimension")) else ""
        raise InputError(
            f"{source.dataset.folder}: has no dimension of chunks{reason}; for ordinary NUS use `burstnus schedule`"
        )
    return source
