"""What every command returns."""

from dataclasses import dataclass, field
from pathlib import Path

from burstnus.engine.records import Record


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    record: Record = field(repr=False)  # what --json prints
    summary: list[tuple[str, str]] = field(repr=False)  # (label, text), for people; the wording may change
    out: Path | None = None

    @property
    def warnings(self) -> list[str]:
        return self.record["warnings"]

    @property
    def settings(self) -> list[tuple[str, str, str]]:
        """(name, value, source) as text; `record["settings"]` has the values themselves."""
        return [
            (name, f"{used['value']:.9g}" if isinstance(used["value"], float) else str(used["value"]), used["source"])
            for name, used in self.record["settings"].items()
        ]
