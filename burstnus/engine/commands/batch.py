"""`burstnus reconstruct` on many data sets: each in turn, past any that fails."""

import hashlib
import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, cast, overload

from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.survey import Survey, experiments_in, is_experiment, survey
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import silent
from burstnus.engine.formats.archives import archive_around
from burstnus.engine.report.index_page import INDEX_NAME, index_page
from burstnus.engine.storage.output import PathLike, replacing_file
from burstnus.engine.storage.records import Record, new_record, read_record, record_name, write_record
from burstnus.engine.storage.result import Result

Options = ParamSpec("Options")
Single = TypeVar("Single", bound=Result, covariant=True)

_RECORD = record_name("batch")
_MEASURED_FILES = ("fid", "ser", "acqus", "acqu2s", "acqu3s", "procpar", "nuslist", "sampling.sch")
_NOT_OF_THE_RESULT = ("data", "out", "force", "progress", "client", "workers", "scheduler", "backend")
_FOR_PURE_SHIFT = ("prior", "exclude", "joint", "chunks", "chunk_points", "drop_points")
_FOR_NUS = ("ppm_range", "size", "sample_count", "reverse_columns")


@dataclass(frozen=True, kw_only=True, eq=False)
class Batch(Result):
    """What `reconstruct` made of several data sets, or of a folder of them. Each is known by its folder in `out`.

    Attributes:
        done: the names of those that were reconstructed in this run.
        skipped: the reason for each that was left out, by name: it was done before, or has nothing to fill.
        failed: the error of each that could not be reconstructed, by name.
        results: the `Reconstruction` of each, by name, if there is no `out`. With one they are on disk instead.

    Example:
        >>> batch = burstnus.reconstruct("sample", method="ist", out="results")
        >>> batch.done, batch.skipped["2"], batch.failed
        (['3', '4'], 'it has not been run', {})
    """

    done: list[str]
    skipped: dict[str, str]
    failed: dict[str, str]
    results: dict[str, Any] = field(repr=False)


class _OneOrMany(Protocol[Options, Single]):
    @overload
    def __call__(self, data: list[Any], *positional: Options.args, **options: Options.kwargs) -> Batch: ...
    @overload
    def __call__(self, data: PathLike, *positional: Options.args, **options: Options.kwargs) -> Single: ...


def one_or_many(single: Callable[Concatenate[PathLike, Options], Single]) -> _OneOrMany[Options, Single]:
    """Let `reconstruct` take a list of data sets, or a folder that holds some. One data set goes straight through."""

    @wraps(single)
    def call(*positional: Any, **options: Any) -> Result:
        data = positional[0] if positional else options.get("data")
        if not isinstance(data, list | tuple):
            if not (isinstance(data, str | os.PathLike) and os.fspath(data) and any(experiments_in(Path(data)))):
                return single(*positional, **options)
            data = [data]
        given = inspect.signature(single).bind(*positional, **options).arguments
        return _Run(single, given).over([Path(path) for path in data])

    return cast(_OneOrMany[Options, Single], call)


class _Run:
    def __init__(self, single: Callable[..., Result], given: dict[str, Any]) -> None:
        self._single, self._options = single, {name: value for name, value in given.items() if name != "data"}
        self._out = None if given.get("out") is None else Path(given["out"])
        defaults = inspect.signature(single).parameters
        plain = new_record("batch", Notes(), given=given, usual={name: defaults[name].default for name in given})
        self._arguments = {
            name: value
            for name, value in plain["given"].items()
            if name not in _NOT_OF_THE_RESULT and value != plain["usual"][name]
        }
        self._entries: dict[str, Record] = {}  # with those of earlier runs into the same folder
        self._results: dict[str, Result] = {}

    def over(self, paths: Sequence[Path]) -> Batch:
        sources = _named(paths)
        if self._out:
            self._entries = _earlier_entries(self._out, {name: path for name, (path, _) in sources.items()})
        done, skipped, failed, interrupted = [], {}, {}, False
        try:
            for number, (name, (path, was_named)) in enumerate(sources.items()):
                self._options.get("progress", silent)("data sets", number, len(sources))
                entry = self._attempt(name, path, was_named)
                if entry is self._entries.get(name):
                    skipped[name] = "it was done before"
                    continue
                if entry["status"] == "done":
                    done.append(name)
                elif entry["status"] == "failed":
                    failed[name] = entry["notes"][0]
                else:
                    skipped[name] = entry["notes"][0]
                # A result that is still on disk stays known, whatever became of this attempt.
                if entry["status"] == "done" or not self._is_on_disk(name):
                    self._entries[name] = entry
                    self._save()
        except KeyboardInterrupt:
            interrupted = True
        self._save()
        return self._result(done, skipped, failed, interrupted)

    def _result(self, done: list[str], skipped: dict[str, str], failed: dict[str, str], interrupted: bool) -> Batch:
        notes = Notes(codes={f"{name} failed: {error}": "failed" for name, error in failed.items()})
        warned: dict[str, list[str]] = {}
        for name in done:
            for text in self._entries[name]["notes"]:
                warned.setdefault(text, []).append(name)
        for text, names in warned.items():
            notes.warn("data-set", f"{names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}: {text}")
        if interrupted:
            notes.warn("interrupted", "interrupted: the same command goes on from here")
        summary = [("data sets", f"{len(done)} reconstructed, {len(skipped)} skipped, {len(failed)} failed")]
        for name in done:
            error = self._entries[name]["estimated_error"]
            summary.append((name, "done" if error is None else f"done, with an estimated error of {error:.1%}"))
        summary += [("index", str(self._out / INDEX_NAME))] if self._out else []
        outcome: dict[str, Any] = {"done": done, "skipped": skipped, "failed": failed}
        record = new_record("batch", notes, **outcome, interrupted=interrupted, data_sets=list(self._entries.values()))
        return Batch(record=record, summary=summary, out=self._out, **outcome, results=self._results)

    def _attempt(self, name: str, path: Path, was_named: bool) -> Record:
        """The entry of this data set, which is the earlier one itself if that still holds."""
        entry = {"name": name, "data": os.path.realpath(path), "arguments": self._arguments, "estimated_error": None}
        try:
            found = self._survey(path)
            if found.reason_to_skip and not was_named:
                return entry | {"status": "skipped", "notes": [found.reason_to_skip]}
            entry["hash"], options = _hash(path), dict(self._options)
            if self._is_on_disk(name) and not options.get("force"):
                earlier = self._entries[name]
                if earlier["arguments"] == self._arguments and earlier["hash"] == entry["hash"]:
                    return earlier
                # The run has gone on since. Anything else is left to --force.
                options["force"] = (earlier["arguments"], earlier["data"]) == (self._arguments, entry["data"])
            for other in _FOR_PURE_SHIFT if found.is_ordinary_nus else _FOR_NUS:
                options.pop(other, None)
            result = self._single(path, **options | {"out": self._out and self._out / name})
        except Exception as error:  # even a fault of ours in one data set must not cost a night's others
            text = str(error) if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {error}"
            return entry | {"status": "failed", "notes": [text]}
        if not self._out:
            self._results[name] = result
        estimate = result.record.get("estimated_error")
        return entry | {"status": "done", "notes": result.warnings, "estimated_error": estimate}

    def _survey(self, path: Path) -> Survey:
        overrides = Overrides(**{f.name: self._options[f.name] for f in fields(Overrides) if f.name in self._options})
        try:
            return survey(path, overrides, self._options.get("schedule") is not None)
        except InputError:
            return Survey()  # `reconstruct` says what is wrong, or gets further with the schedule's help

    def _is_on_disk(self, name: str) -> bool:
        was_done = name in self._entries and self._entries[name]["status"] == "done"
        return was_done and self._out is not None and (self._out / name / record_name("reconstruction")).exists()

    def _save(self) -> None:
        """After every data set, so that a run that is killed loses none."""
        if self._out:
            entries = list(self._entries.values())
            with replacing_file(self._out / _RECORD) as scratch:
                write_record(scratch, new_record("batch", Notes(), data_sets=entries))
            with replacing_file(self._out / INDEX_NAME) as scratch:
                scratch.write_text(index_page(entries), "utf-8", errors="replace")


def _named(paths: Sequence[Path]) -> dict[str, tuple[Path, bool]]:
    """Each data set by its path from the folder that all share, and whether it was given by name."""
    if not paths:
        raise InputError("no data set was given")
    found: dict[Path, tuple[Path, bool]] = {}
    roots = []
    for path in paths:
        inside = list(experiments_in(path))
        path = path.parent if path.name in _MEASURED_FILES else path
        roots.append(_absolute(path) if inside else _absolute(path).parent)
        for source in inside or [path]:
            if not inside or _absolute(source) not in found:
                found[_absolute(source)] = (source, not inside)
    if len({root.anchor for root in roots}) > 1:
        raise InputError("the data sets lie on different drives; reconstruct those of each drive together")
    root = os.path.commonpath(roots)
    return {place.relative_to(root).as_posix(): source for place, source in found.items()}


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 - links keep the names that the user knows


def _earlier_entries(out: Path, inputs: dict[str, Path]) -> dict[str, Record]:
    """Also checks that the index may be written."""
    target = out.resolve()
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file, and --out must be a folder")
    sources = {path.resolve() for path in inputs.values()}
    if is_experiment(out) or sources & {target, *target.parents, *((target / name).resolve() for name in inputs)}:
        raise InputError(f"{out}: the results would lie in or on a data set; choose another --out")
    if (out / INDEX_NAME).exists() and b'content="burstnus"' not in (out / INDEX_NAME).read_bytes():
        raise InputError(f"{out}: holds an {INDEX_NAME} that burstnus did not write; choose another --out")
    if not (out / _RECORD).exists():
        return {}
    entries = read_record(out / _RECORD, ["batch"], "data_sets")["data_sets"]
    keys = {"name", "data", "arguments", "status", "notes", "estimated_error"}
    if not isinstance(entries, list) or not all(isinstance(entry, dict) and keys <= entry.keys() for entry in entries):
        raise InputError(f"{out / _RECORD}: is damaged; remove it and give --force, or choose another --out")
    return {entry["name"]: entry for entry in entries}


def _hash(path: Path) -> str:
    """Of what the spectrometer wrote, since copying changes a file's times and processing changes other files."""
    digest, archive = hashlib.sha256(), archive_around(path)
    for file in [archive] if archive else [path, *(path / name for name in _MEASURED_FILES)]:
        if file.is_file():
            with file.open("rb") as stream:
                while block := stream.read(1 << 20):
                    digest.update(block)
    return digest.hexdigest()
