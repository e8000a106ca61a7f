"""What a batch's folder says of its data sets, from this run and from any other."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from burstnus.engine.acquisition.survey import is_experiment
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.report.index_page import INDEX_NAME, index_page
from burstnus.engine.storage.locks import turn_at
from burstnus.engine.storage.output import check_writable, replacing_file
from burstnus.engine.storage.records import Record, new_record, read_record, record_name, write_record

_RECORD = record_name("batch")
_KEYS = {"name", "data", "arguments", "status", "notes", "estimated_error"}


class Ledger:
    """An entry for each data set, by name. Without a folder they live in memory only."""

    def __init__(self, out: Path | None, inputs: dict[str, Path]) -> None:
        self._out, self._stored = out, b""
        self.entries: dict[str, Record] = {}
        if out:
            _check_destination(out, inputs)
            self._catch_up(out)

    def _catch_up(self, out: Path) -> None:
        """A year's record is long, and a night's run passes every entry, so it is parsed only if it has changed."""
        if (out / _RECORD).exists() and (stored := (out / _RECORD).read_bytes()) != self._stored:
            self.entries, self._stored = read_entries(out), stored

    @contextmanager
    def turn(self, waiting: Callable[[], None]) -> Iterator[None]:
        """Batches may overlap. Within this block the entries are up to date, and no other batch writes."""
        if self._out is None:
            yield
            return
        with turn_at(self._out, waiting):
            self._catch_up(self._out)
            yield

    def is_on_disk(self, name: str) -> bool:
        was_done = name in self.entries and self.entries[name]["status"] == "done"
        return was_done and self._out is not None and (self._out / name / record_name("reconstruction")).exists()

    def enter(self, entry: Record) -> None:
        """It is saved at once, so that a run that is killed loses none."""
        # A result that is still on disk stays known, whatever became of a later attempt.
        is_news = entry["status"] == "done" or not self.is_on_disk(entry["name"])
        if is_news := is_news and entry != self.entries.get(entry["name"]):
            self.entries[entry["name"]] = entry
        if self._out and (is_news or not (self._out / INDEX_NAME).exists()):
            entries = list(self.entries.values())
            with replacing_file(self._out / _RECORD) as scratch:
                write_record(scratch, new_record("batch", Notes(), data_sets=entries))
                self._stored = scratch.read_bytes()
            with replacing_file(self._out / INDEX_NAME) as scratch:
                scratch.write_text(index_page(entries), "utf-8", errors="replace")


def _check_destination(out: Path, inputs: dict[str, Path]) -> None:
    target, sources = Path(os.path.realpath(out)), set(map(os.path.realpath, inputs.values()))
    places = (target, *target.parents, *(target / name for name in inputs))
    if is_experiment(out) or sources & set(map(os.path.realpath, places)):
        raise InputError(f"{out}: the results would lie in or on a data set; choose another --out")
    check_writable(out)
    if (out / INDEX_NAME).exists() and b'content="burstnus"' not in (out / INDEX_NAME).read_bytes():
        raise InputError(f"{out}: holds an {INDEX_NAME} that burstnus did not write; choose another --out")


def read_entries(out: Path) -> dict[str, Record]:
    entries = read_record(out / _RECORD, ["batch"], "data_sets")["data_sets"]
    if not isinstance(entries, list) or not all(isinstance(entry, dict) and entry.keys() >= _KEYS for entry in entries):
        raise InputError(f"{out / _RECORD}: is damaged; remove it and give --force, or choose another --out")
    for entry in entries:  # of a release without codes
        warnings = entry.setdefault("warnings", entry["notes"] if entry["status"] == "done" else [])
        entry.setdefault("warning_codes", ["unknown" for _ in warnings])
    return {entry["name"]: entry for entry in entries}
