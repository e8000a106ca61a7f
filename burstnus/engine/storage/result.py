"""What every command returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from burstnus.engine.core.errors import InputError
from burstnus.engine.interface.spelling import for_caller, in_python, named
from burstnus.engine.storage.records import FORMAT_VERSIONS, Record, kind_of, read_record

_LEFT = ' style="text-align: left; vertical-align: top"'  # notebooks set cells to the right


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """What the result of every command has. Printed, or shown in a notebook, it gives its summary and its warnings.

    Attributes:
        record: everything about the run as plain values, as `--json` prints it.
        summary: (label, text) pairs for people to read. Their wording may change.
        out: the folder that was written, or None.
        verdict: what to make of the result, in a sentence or two. Its wording may change.
        warnings: one sentence for each thing that deserves a look.
        warning_codes: a short code for each of those, in the same order. Decide by these, since the wording may change.
        settings: the values that were used, by name. `record["settings"]` also says where each came from.

    Example:
        >>> result = burstnus.schedule(size=64, keep=16)
        >>> result.settings, result.warnings, result.warning_codes, result.out
        ({'size': '64'}, [], [], None)
    """

    record: Record
    summary: list[tuple[str, str]]
    out: Path | None = None

    def __post_init__(self) -> None:
        self.summary[:] = [(named(label), for_caller(text)) for label, text in self.summary]

    @property
    def verdict(self) -> str:
        label, text = next(iter(self.summary), ("verdict", ""))
        return in_python(dict(self.summary).get("verdict", f"{label}: {text}"))

    @property
    def warnings(self) -> list[str]:
        return self.record["warnings"]

    @property
    def warning_codes(self) -> list[str]:
        return self.record["warning_codes"]

    @property
    def settings(self) -> dict[str, Any]:
        return {name: used["value"] for name, used in self.record["settings"].items()}

    def _told(self) -> list[tuple[str, str]]:
        written = [("written to", str(self.out))] * bool(self.out)
        rows = [*self.summary, *(("warning", warning) for warning in self.warnings)]
        return [(label, in_python(text)) for label, text in rows] + written

    def __str__(self) -> str:
        width = max((len(label) for label, _ in self._told()), default=0)
        return "\n".join(f"{label:{width}}  {text}".rstrip() for label, text in self._told())

    def __repr__(self) -> str:
        return f"<{type(self).__name__}. {self.verdict}>"

    def __init_subclass__(cls) -> None:
        cls.__repr__ = Result.__repr__  # type: ignore[method-assign]  # or `dataclass` would write its own

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><th{_LEFT}>{escape(label)}</th><td{_LEFT}>{escape(text)}</td></tr>" for label, text in self._told()
        )
        return f"<table>{''.join(rows)}</table>"


# It makes the result that a command left in a folder, from the record of this release or of an earlier one.
Loader = Callable[[Record, Path], Result]


def open_result(path: Path, loaders: Mapping[str, Loader]) -> Result:
    """From the file of its record. `loaders` are by the kind of record; any other kind gives a plain result."""
    record = read_record(path, list(FORMAT_VERSIONS), "format", "settings", "warnings")
    try:
        record.setdefault("warning_codes", ["unknown" for _ in record["warnings"]])
        if load := loaders.get(kind_of(record)):
            return load(record, path.parent)
        return Result(record=record, summary=[("record", record["format"])], out=path.parent)
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is damaged ({error!r:.200}); restore the file or make it again") from error
