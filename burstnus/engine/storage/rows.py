"""The tables that results hold."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from burstnus.engine.storage.records import Record

_MOST_SHOWN = 60  # rows in a notebook, as pandas shows


class Table(list[Record]):
    """A list of rows, each a dictionary by the names of its columns. It shows itself in a notebook.

    Example:
        >>> signals = burstnus.reconstruct("sample/3").signals
        >>> round(signals[0]["ppm"], 2)
        4.81
    """

    def __init__(self, rows: Iterable[Record] = (), columns: Sequence[str] = ()) -> None:
        super().__init__(rows)
        self._columns = list(columns)  # for a table that has no row to name them

    def to_pandas(self) -> Any:
        """The same as a `pandas.DataFrame`. Nothing else in burstnus needs pandas."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas needs pandas: pip install pandas") from error
        return pandas.DataFrame(list(self), columns=self._names())

    def _names(self) -> list[str]:
        return list(dict.fromkeys(name for row in self for name in row)) or self._columns

    def _repr_html_(self) -> str:
        names = self._names()
        head = "".join(f"<th>{escape(name)}</th>" for name in names)
        cells = ("".join(f"<td>{escape(_text(row.get(name)))}</td>" for name in names) for row in self[:_MOST_SHOWN])
        more = f"<p>The first {_MOST_SHOWN} of {len(self)} rows.</p>" * (len(self) > _MOST_SHOWN)
        return f"<table><tr>{head}</tr>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>{more}"


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return " ".join(map(_text, value))
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
