"""A prior that a program holds in memory, written as the table that a file of it would be."""

import csv
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.interface.values import is_collection, refusal
from burstnus.engine.spectra.spectrum import Spectrum
from burstnus.engine.storage.nmrglue_pairs import is_pair, write_pair
from burstnus.engine.storage.records import Record
from burstnus.engine.storage.result import Result

_WANTED = "a path, a journal's line, a result, (shift, integral) pairs, a table of them, or nmrglue's (dic, data)"


def write_prior(path: Path, prior: Any) -> None:
    if isinstance(prior, Result) and getattr(prior, "peaks", None) == []:  # of the first release
        prior = prior.spectrum  # type: ignore[attr-defined]
    if is_pair(prior):
        write_pair(path, prior, may_be_spectrum=True)
    elif isinstance(prior, Result):
        _write_rows(path, _of_design(prior.record["problem"]) if "problem" in prior.record else _of_signals(prior))
    elif isinstance(prior, Spectrum) and prior.values.ndim == 1:
        np.savetxt(path, np.column_stack([prior.ppm, prior.values]))
    elif hasattr(prior, "columns") and hasattr(prior, "to_dict") and all(isinstance(n, str) for n in prior.columns):
        _write_rows(path, (prior.reset_index() if prior.index.name else prior).to_dict("records"))  # a DataFrame
    elif isinstance(prior, Mapping) and prior and all(map(is_collection, prior.values())):
        if len({len(column) for column in prior.values()}) > 1:
            raise InputError("`prior`: its columns differ in length; give an integral for each shift")
        _write_rows(path, [dict(zip(prior, row, strict=True)) for row in zip(*prior.values(), strict=True)])
    elif isinstance(prior, Sequence) and prior and all(isinstance(row, Mapping) for row in prior):
        _write_rows(path, prior)
    else:
        np.savetxt(path, _pairs(prior))


def _pairs(prior: Any) -> np.ndarray:
    """(signals, 2) from pairs, from the two columns, or from shifts alone, which get equal integrals."""
    if not (is_collection(prior) or isinstance(prior, Mapping)):
        raise refusal("prior", _WANTED, prior)
    # A pandas Series has its shifts in the index, unless that only numbers the rows.
    is_by_shift = isinstance(prior, Mapping) or (getattr(prior, "ndim", 0) == 1 and _has_float_index(prior))
    items = prior.items() if is_by_shift else prior
    try:
        table = np.array(items if hasattr(items, "ndim") else list(items))
    except ValueError:
        raise refusal("prior", _WANTED, prior) from None
    if table.dtype.kind not in "iuf" or not (table.ndim == 1 or (table.ndim == 2 and 2 in table.shape)):
        raise refusal("prior", _WANTED, prior)
    if not np.isfinite(table).all():
        raise InputError("`prior`: a shift or an integral is NaN or infinite; leave that signal out")
    if table.ndim == 1:
        return np.column_stack([table, np.ones(len(table))])
    # Of two signals, (shifts, integrals) is a tuple of lists, and the pairs are a list of tuples.
    is_columns = table.shape[1] != 2 or (len(table) == 2 and isinstance(prior, tuple) and type(prior[0]) is not tuple)
    return table.T if is_columns else table


def _has_float_index(values: Any) -> bool:
    return np.asarray(getattr(values, "index", 0)).dtype.kind == "f"


def _of_design(problem: Record) -> list[Record]:
    columns = zip(problem["ppm"], problem["integrals"], problem["widths_ppm"], problem["couplings_hz"], strict=True)
    names = ("ppm", "integral", "width_ppm", "couplings_hz")
    return [dict(zip(names, row, strict=True), linewidth_hz=problem["linewidth_hz"]) for row in columns]


def _of_signals(result: Result) -> list[Record]:
    """Or of its peaks, if it has no counted signals. A line without a count, such as a solvent's, gets its peak's."""
    peaks = [peak for peak in getattr(result, "peaks", ()) if "integral" in peak and "width_hz" in peak]
    signals = getattr(result, "signals", ())
    width = {"linewidth_hz": np.median([peak["width_hz"] for peak in peaks])} if peaks else {}
    if not any(signal["protons"] for signal in signals):
        if not peaks:
            raise InputError("`prior`: this result has no signals; give that of a pure-shift FID, or a 1H spectrum")
        return [{"ppm": peak["ppm"], "integral": peak["integral"], **width} for peak in peaks]

    def area(signal: Record) -> float:
        return min(peaks, key=lambda peak: abs(peak["ppm"] - signal["ppm"]))["integral"] if peaks else 0.0

    one_proton = np.median([area(signal) / signal["protons"] for signal in signals if signal["protons"]]) or 1.0
    return [
        {"ppm": signal["ppm"], "integral": integral, "couplings_hz": signal["couplings_hz"], **width}
        for signal in signals
        if (integral := signal["protons"] or area(signal) / one_proton) > 0
    ]


def _write_rows(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    def cell(value: Any) -> Any:
        if is_collection(value):
            return " ".join(map(str, value))
        return "" if isinstance(value, Real) and np.isnan(float(value)) else value

    # A table of signals leaves the lines of a solvent without a count.
    rows = [row for row in rows if "integral" in row or cell(row.get("protons", 1)) not in ("", None)]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows({name: cell(value) for name, value in row.items()} for row in rows)
