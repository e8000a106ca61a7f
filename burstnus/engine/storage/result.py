"""What every command returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from burstnus.engine.storage.records import Record


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    record: Record = field(repr=False)  # what --json prints
    summary: list[tuple[str, str]] = field(repr=False)  # (label, text), for people; the wording may change
    out: Path | None = None

    @property
    def warnings(self) -> list[str]:
        return self.record["warnings"]

    @property
    def settings(self) -> dict[str, Any]:
        """The values that were used. `record["settings"]` also says where each came from."""
        return {name: used["value"] for name, used in self.record["settings"].items()}
