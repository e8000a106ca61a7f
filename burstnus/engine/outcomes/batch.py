"""`burstnus reconstruct` on many data sets: each in turn, past any that fails."""

import hashlib
import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial, wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Protocol, Self, TypeVar, cast, overload

from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.survey import Survey, experiments_in, survey
from burstnus.engine.core.arguments import options_among
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import silent
from burstnus.engine.formats.archives import archive_around
from burstnus.engine.outcomes.ledger import Ledger, read_entries
from burstnus.engine.outcomes.reconstruction import Reconstruction
from burstnus.engine.report.index_page import INDEX_NAME
from burstnus.engine.report.verdicts import VERDICT
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import Record, new_record, record_name
from burstnus.engine.storage.result import Result, open_result

Options = ParamSpec("Options")
Single = TypeVar("Single", bound=Result, covariant=True)

_FIGURES = ("estimated_error", "signal_error", "axis_shift_ppm")  # every entry has these, if only as None
_FROM_RECORD = (*_FIGURES, "warnings", "warning_codes", "sample", "error_beyond_noise")
_MEASURED_FILES = ("fid", "ser", "acqus", "acqu2s", "acqu3s", "procpar", "nuslist", "sampling.sch")
_NOT_OF_THE_RESULT = ("data", "out", "force", "progress", "client", "workers", "scheduler", "backend")
_FOR_PURE_SHIFT = (
    *("prior", "exclude", "joint", "chunks", "chunk_points", "drop_points", "protons", "total_protons", "solvent"),
    *("series", "steps", "delay_factor", "diffusion_time", "gradient_time"),
)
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

    @classmethod
    def _from_record(cls, record: Record, out: Path) -> Self:
        """Of all the runs that wrote there. A result that no longer opens counts as failed."""
        entries, results = list(read_entries(out).values()), {}
        skipped, failed = _reasons(entries, "skipped"), _reasons(entries, "failed")
        for name in (entry["name"] for entry in entries if entry["status"] == "done"):
            try:
                results[name] = open_result(
                    out / name / record_name("reconstruction"), {"reconstruction": Reconstruction}
                )
            except InputError as error:
                failed[name] = str(error)
        summary = _summary({name: result.verdict for name, result in results.items()}, skipped, failed)
        summary += [(name, f"failed: {error}") for name, error in failed.items()]
        return cls(
            record=record, summary=summary, out=out, done=list(results), skipped=skipped, failed=failed, results=results
        )


def _reasons(entries: list[Record], status: str) -> dict[str, str]:
    return {entry["name"]: entry["notes"][0] for entry in entries if entry["status"] == status}


def _summary(verdicts: dict[str, str], skipped: dict[str, str], failed: dict[str, str]) -> list[tuple[str, str]]:
    counts = f"{len(verdicts)} reconstructed, {len(skipped)} skipped, {len(failed)} failed"
    return [("data sets", counts), *verdicts.items()]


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
        self._results: dict[str, Result] = {}

    def over(self, paths: Sequence[Path]) -> Batch:
        sources, progress = _named(paths), self._options.get("progress", silent)
        ledger = Ledger(self._out, {name: path for name, (path, _) in sources.items()})
        entries, interrupted = [], False
        try:
            for number, (name, (path, was_named)) in enumerate(sources.items()):
                progress("data sets", number, len(sources))
                with ledger.turn(partial(progress, "waiting for another batch", number, len(sources))):
                    earlier = ledger.entries[name] if ledger.is_on_disk(name) else None
                    ledger.enter(entry := self._attempt(name, path, was_named, earlier))
                entries.append(entry)
        except KeyboardInterrupt:
            interrupted = True
        return self._result(entries, ledger, interrupted)

    def _result(self, entries: list[Record], ledger: Ledger, interrupted: bool) -> Batch:
        """From the entries of this run."""
        done = {entry["name"]: entry for entry in entries if entry["status"] == "done"}
        skipped, failed = _reasons(entries, "skipped"), _reasons(entries, "failed")
        notes, warned = Notes(), dict[tuple[str, str], list[str]]()
        for name, error in failed.items():
            notes.warn("failed", f"{name} failed: {error}")
        for name, entry in done.items():
            for warning in zip(entry["warning_codes"], entry["warnings"], strict=True):
                warned.setdefault(warning, []).append(name)
        for (code, text), names in warned.items():
            notes.warn(code, f"{names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}: {text}")
        if interrupted:
            notes.warn("interrupted", "interrupted: the same command goes on from here")
        summary = _summary({name: entry["verdict"] for name, entry in done.items()}, skipped, failed)
        summary += [("index", str(self._out / INDEX_NAME))] if self._out and ledger.entries else []
        outcome: dict[str, Any] = {"done": list(done), "skipped": skipped, "failed": failed}
        record = new_record("batch", notes, **outcome, interrupted=interrupted, data_sets=list(ledger.entries.values()))
        return Batch(record=record, summary=summary, out=self._out, **outcome, results=self._results)

    def _attempt(self, name: str, path: Path, was_named: bool, earlier: Record | None) -> Record:
        """The entry of this data set. `earlier` is that of a result that is on disk."""
        entry: Record = {"name": name, "data": os.path.realpath(path), "arguments": self._arguments}
        entry |= dict.fromkeys(_FIGURES) | {"warnings": [], "warning_codes": []}
        try:
            found = self._survey(path)
            if found.reason_to_skip and not was_named:
                return entry | {"status": "skipped", "notes": [found.reason_to_skip]}
            entry["hash"], options = _hash(path), dict(self._options)
            if earlier and not options.get("force"):
                if earlier["arguments"] == self._arguments and earlier["hash"] == entry["hash"]:
                    return entry | {"status": "skipped", "notes": ["it was done before"]}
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
        entry |= {key: result.record.get(key) for key in _FROM_RECORD}
        return entry | {"status": "done", "verdict": dict(result.summary)[VERDICT], "notes": result.warnings}

    def _survey(self, path: Path) -> Survey:
        overrides = options_among(Overrides, self._options)
        try:
            return survey(path, overrides, self._options.get("schedule") is not None)
        except InputError:
            return Survey()  # `reconstruct` says what is wrong, or gets further with the schedule's help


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


def _hash(path: Path) -> str:
    """Of what the spectrometer wrote, since copying changes a file's times and processing changes other files."""
    digest, archive = hashlib.sha256(), archive_around(path)
    for file in [archive] if archive else [path, *(path / name for name in _MEASURED_FILES)]:
        if file.is_file():
            with file.open("rb") as stream:
                while block := stream.read(1 << 20):
                    digest.update(block)
    return digest.hexdigest()
