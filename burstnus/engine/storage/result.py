"""What every command returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from burstnus.engine.storage.records import Record


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """What the result of every command has.

    Attributes:
        record: everything about the run as plain values, as `--json` prints it.
        summary: (label, text) pairs for people to read. Their wording may change.
        out: the folder that was written, or None.
        warnings: one sentence for each thing that deserves a look.
        warning_codes: a short code for each of those, in the same order. Decide by these, since the wording may change.
        settings: the values that were used, by name. `record["settings"]` also says where each came from.

    Example:
        >>> result = burstnus.schedule(size=64, keep=16)
        >>> result.settings, result.warnings, result.warning_codes, result.out
        ({'size': '64'}, [], [], None)
    """

    record: Record = field(repr=False)
    summary: list[tuple[str, str]] = field(repr=False)
    out: Path | None = None

    @property
    def warnings(self) -> list[str]:
        return self.record["warnings"]

    @property
    def warning_codes(self) -> list[str]:
        return self.record["warning_codes"]

    @property
    def settings(self) -> dict[str, Any]:
        return {name: used["value"] for name, used in self.record["settings"].items()}
