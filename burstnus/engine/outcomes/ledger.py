"""What a batch's folder says of its data sets, from this run and from any other."""

import os
from collections.abc import Callable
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
    """An entry for each data set, by name."""

    def __init__(self, out: Path, inputs: dict[str, Path]) -> None:
        _check_destination(out, inputs)
        self._out, self._stored = out, b""
        self.entries: dict[str, Record] = {}
        self._catch_up()

    def enter(self, name: str, attempt: Callable[[Record | None], Record], waiting: Callable[[], None]) -> Record:
        """`attempt` makes the entry, and is given that of a result that is on disk.

        Batches may overlap, so they take turns. An entry is saved at once, so that a run that is killed loses none.
        """
        with turn_at(self._out, waiting):
            self._catch_up()
            known = self.entries.get(name, {})
            is_on_disk = known.get("status") == "done" and (self._out / name / record_name("reconstruction")).exists()
            entry = attempt(known if is_on_disk else None)
            # A result that is still on disk stays known, whatever became of a later attempt.
            if entry["status"] == "done" or not is_on_disk:
                self.entries[name] = entry
            if self.entries[name] != known or not (self._out / INDEX_NAME).exists():
                self._save()
        return entry

    def _catch_up(self) -> None:
        """A year's record is long, and a night's run passes every entry, so it is parsed only if it has changed."""
        if (path := self._out / _RECORD).exists() and (stored := path.read_bytes()) != self._stored:
            self.entries, self._stored = read_entries(self._out), stored

    def _save(self) -> None:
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
