"""`burstnus reconstruct` on many data sets: each in turn, past any that fails."""

import hashlib
import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.survey import Survey, experiments_in, survey
from burstnus.engine.core.arguments import options_among, several
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import silent
from burstnus.engine.formats.archives import archive_around, shared_archives
from burstnus.engine.interface.spelling import for_caller
from burstnus.engine.interface.values import is_path
from burstnus.engine.outcomes.ledger import Ledger, read_entries
from burstnus.engine.outcomes.loading import load_reconstruction
from burstnus.engine.report.index_page import INDEX_NAME
from burstnus.engine.report.verdicts import VERDICT
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import Record, new_record, plain, record_name
from burstnus.engine.storage.result import Result, open_result

_FIGURES = ("estimated_error", "signal_error", "axis_shift_ppm")  # every entry has these, if only as None
_FROM_RECORD = (*_FIGURES, "warnings", "warning_codes", "sample", "error_beyond_noise")
_MEASURED_FILES = ("fid", "ser", "acqus", "acqu2s", "acqu3s", "procpar", "nuslist", "sampling.sch")
_NOT_OF_THE_RESULT = ("out", "force", "progress", "client", "workers", "scheduler", "backend")
_FROM_FILES = ("prior", "schedule", "steps")  # whose contents may change under the same name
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
    results: dict[str, Any]

    @classmethod
    def _from_record(cls, record: Record, out: Path) -> Self:
        """Of all the runs that wrote there. A result that no longer opens counts as failed."""
        entries, results = list(read_entries(out).values()), {}
        skipped, failed = _reasons(entries, "skipped"), _reasons(entries, "failed")
        for name in (entry["name"] for entry in entries if entry["status"] == "done"):
            try:
                path = out / name / record_name("reconstruction")
                results[name] = open_result(path, {"reconstruction": load_reconstruction})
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


class _Source(NamedTuple):
    name: str  # its path from the folder that all share
    path: Path
    was_named: bool  # by the user, and not found in a folder


def reconstruct_each(single: Callable[..., Result], paths: Sequence[PathLike], options: dict[str, Any]) -> Batch:
    """`single` is the command for one data set, and `options` are the arguments that were given for all."""
    sources, progress = _sources([Path(path) for path in paths]), options.get("progress", silent)
    run, entries, interrupted = _Run(single, options), [], False
    ledger = run.out and Ledger(run.out, {source.name: source.path for source in sources})
    try:
        for number, source in enumerate(sources):
            progress("data sets", number, len(sources))
            waiting = partial(progress, "waiting for another batch", number, len(sources))
            attempt = partial(run.attempt, source)
            entries.append(ledger.enter(source.name, attempt, waiting) if ledger else attempt(None))
    except KeyboardInterrupt:
        interrupted = True

    verdicts = {entry["name"]: entry["verdict"] for entry in entries if entry["status"] == "done"}
    skipped, failed, notes = _reasons(entries, "skipped"), _reasons(entries, "failed"), Notes()
    for name, error in failed.items():
        notes.warn("failed", f"{name} failed: {error}")
    _warn_once_of_each(entries, notes)
    if interrupted:
        notes.warn("interrupted", "interrupted: the same command goes on from here")
    known = list(ledger.entries.values()) if ledger else entries
    summary = _summary(verdicts, skipped, failed)
    summary += [("index", str(run.out / INDEX_NAME))] if run.out and known else []
    outcome: dict[str, Any] = {"done": list(verdicts), "skipped": skipped, "failed": failed}
    record = new_record("batch", notes, **outcome, interrupted=interrupted, data_sets=known)
    return Batch(record=record, summary=summary, out=run.out, **outcome, results=run.results)


def _warn_once_of_each(entries: list[Record], notes: Notes) -> None:
    warned: dict[tuple[str, str], list[str]] = {}
    for entry in entries:
        for warning in zip(entry["warning_codes"], entry["warnings"], strict=True):
            warned.setdefault(warning, []).append(entry["name"])
    for (code, text), names in warned.items():
        notes.warn(code, f"{names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}: {text}")


class _Run:
    def __init__(self, single: Callable[..., Result], options: dict[str, Any]) -> None:
        self._single, self._options = single, options
        self.out = None if options.get("out") is None else Path(options["out"])
        self.results: dict[str, Result] = {}  # unless they are written
        declared = inspect.signature(single).parameters
        self._arguments = {
            name: value
            for name, value in plain(options).items()
            if name not in _NOT_OF_THE_RESULT and value != plain(declared[name].default)
        }

    @cached_property
    def _input_hashes(self) -> list[str]:
        values = (value for name in _FROM_FILES for value in several(self._options.get(name)))
        return [_hash(Path(value)) for value in values if is_path(value) and os.path.lexists(value)]

    @shared_archives()  # a night's zip files must not all stay unpacked
    def attempt(self, source: _Source, earlier: Record | None) -> Record:
        """The entry of this data set. `earlier` is that of a result that is on disk."""
        name, path, was_named = source
        entry: Record = {"name": name, "data": os.path.realpath(path), "arguments": self._arguments}
        entry |= dict.fromkeys(_FIGURES) | {"warnings": [], "warning_codes": []}
        try:
            found = self._survey(path)
            if found.reason_to_skip and not was_named:
                return entry | {"status": "skipped", "notes": [found.reason_to_skip]}
            entry["hash"], entry["input_hashes"] = _hash(path), self._input_hashes
            for_others = _FOR_PURE_SHIFT if found.is_ordinary_nus else _FOR_NUS
            options = {key: value for key, value in self._options.items() if key not in for_others}
            if earlier and _has_same_options(earlier, entry) and not options.get("force"):
                if earlier["hash"] == entry["hash"]:
                    return entry | {"status": "skipped", "notes": ["it was done before"]}
                options["force"] = earlier["data"] == entry["data"]  # the run has gone on; all else is left to --force
            result = self._single(path, **options | {"out": self.out and self.out / name})
        except Exception as error:  # even a fault of ours in one data set must not cost a night's others
            text = str(error) if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {error}"
            return entry | {"status": "failed", "notes": [for_caller(text)]}
        if not self.out:
            self.results[name] = result
        entry |= {key: result.record.get(key) for key in _FROM_RECORD}
        return entry | {"status": "done", "verdict": dict(result.summary)[VERDICT], "notes": result.warnings}

    def _survey(self, path: Path) -> Survey:
        overrides = options_among(Overrides, self._options)
        try:
            return survey(path, overrides, self._options.get("schedule") is not None)
        except InputError:
            return Survey()  # `reconstruct` says what is wrong, or gets further with the schedule's help


def _has_same_options(earlier: Record, entry: Record) -> bool:
    """Earlier releases kept no hashes of the files that the options name."""
    return all(earlier.get(key, entry[key]) == entry[key] for key in ("arguments", "input_hashes"))


def _sources(paths: Sequence[Path]) -> list[_Source]:
    if not paths:
        raise InputError("no data set was given")
    found: dict[Path, Path] = {}  # as the user knows them, by their absolute paths
    named, roots = set(), []
    for path in paths:
        if inside := list(experiments_in(path)):
            roots.append(_absolute(path))
        else:
            inside = [path.parent if path.name in _MEASURED_FILES else path]
            named.add(place := _absolute(inside[0]))
            roots.append(place.parent)
        found |= {_absolute(source): source for source in inside}
    if len({root.anchor for root in roots}) > 1:
        raise InputError("the data sets lie on different drives; reconstruct those of each drive together")
    root = os.path.commonpath(roots)
    return [_Source(place.relative_to(root).as_posix(), path, place in named) for place, path in found.items()]


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 - links keep the names that the user knows


def _hash(path: Path) -> str:
    """Of what the spectrometer wrote, since copying changes a file's times and processing changes other files."""
    digest, archive = hashlib.sha256(), archive_around(path)
    for file in [archive] if archive else [path, *(path / name for name in _MEASURED_FILES)]:
        if file.is_file():
            with file.open("rb") as stream:
                hashlib.file_digest(stream, lambda: digest)
    return digest.hexdigest()
