"""Write nmrglue's `(dic, data)` back as the data set that it was read from, so that the one reader checks it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.bruker.reader import ROW_ALIGNMENT_BYTES
from burstnus.engine.formats.index_lists import write_indices
from burstnus.engine.formats.varian.reader import BLOCK_HEADER, FILE_HEADER, STATUS_COMPLEX, STATUS_DATA, STATUS_FLOAT

_BLANK: dict[str, Any] = {"_coreheader": ["##TITLE= Parameter file"], "_comments": []}  # which its writer needs
_DOUBLES = {"DTYPA": 2, "BYTORDA": 0}  # little-endian, which loses nothing of what nmrglue holds


def is_pair(value: Any) -> bool:
    return isinstance(value, tuple | list) and [isinstance(part, Mapping) for part in value[:3]] == [True, False]


def write_pair(path: Path, pair: Sequence[Any], may_be_spectrum: bool) -> None:
    """Errors call it by `path`. A prior `may_be_spectrum`, or be NMRPipe's; either becomes one file."""
    dic, data = pair
    try:
        values = np.asarray(data[:])  # nmrglue's low-memory objects are read by slicing
        if may_be_spectrum and "FDMAGIC" in dic:
            from nmrglue.fileio import pipe

            pipe.write(str(path), dict(dic), values.astype(np.complex64 if np.iscomplexobj(values) else np.float32))
        elif may_be_spectrum and "procs" in dic and np.isrealobj(values) and values.ndim == 1:
            procs = dic["procs"]
            ppm = procs["OFFSET"] - np.arange(len(values)) * procs["SW_p"] / (procs["SF"] * procs["SI"])
            np.savetxt(path, np.column_stack([ppm, values]))
        elif not {"acqus", "procpar"} & set(dic):
            raise InputError(
                f"{path}: its dic has no acqus or procpar; read it by nmrglue's bruker.read or varian.read"
            )
        elif not np.iscomplexobj(values):
            raise InputError(f"{path}: its data are not complex; give the FIDs as nmrglue read them")
        else:
            path.mkdir()
            _write_bruker(path, dic, values) if "acqus" in dic else _write_varian(path, dic["procpar"], values)
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is not as nmrglue reads it ({error!r:.200}); read the data set again") from error


def _rows(folder: Path, values: np.ndarray, points: int, padded_points: int) -> np.ndarray:
    if not points <= values.shape[-1] <= padded_points:
        raise InputError(
            f"{folder}: its rows have {values.shape[-1]} points, and its parameters say {points}; give the data as "
            "nmrglue read them, with the digital filter's points and without zero filling"
        )
    return values.reshape(-1, values.shape[-1])[:, :points]


def _write_bruker(folder: Path, dic: Mapping[str, Any], values: np.ndarray) -> None:
    from nmrglue.fileio import bruker

    points, size = int(dic["acqus"]["TD"]) // 2, np.dtype("<c16").itemsize
    rows = _rows(folder, values, points, points + ROW_ALIGNMENT_BYTES // 8)  # 8 bytes a point, if they were integers
    (processed := folder / "pdata" / "1").mkdir(parents=True)
    for number in ("", "2", "3", "4"):
        for place, stem in ((folder, f"acqu{number}"), (processed, f"proc{number}")):
            if (name := f"{stem}s") in dic:
                entries = _BLANK | {key: _builtin(value) for key, value in dic[name].items()}
                entries |= _DOUBLES if name == "acqus" else {}
                bruker.write_jcamp(entries, str(place / name))
    stored = np.pad(rows.astype("<c16"), ((0, 0), (0, -points % (ROW_ALIGNMENT_BYTES // size))))
    stored.tofile(folder / ("ser" if "acqu2s" in dic and (values.ndim > 1 or dic["acqus"].get("PARMODE")) else "fid"))
    if len(dic.get("nuslist", ())):
        write_indices(folder / "nuslist", np.array(dic["nuslist"]))


def _builtin(value: Any) -> Any:
    """nmrglue writes a value by its `repr`."""
    if isinstance(value, list):
        return list(map(_builtin, value))
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _write_varian(folder: Path, procpar: Mapping[str, Any], values: np.ndarray) -> None:
    from nmrglue.fileio import varian

    if values.ndim > 2:  # nmrglue has sorted the rows by dimension
        values = varian.order_data(values, varian.find_torder(procpar, values.shape))
    points = int(float(procpar["np"]["values"][0])) // 2
    rows = _rows(folder, values, points, points).astype(">c8")
    varian.write_procpar(str(folder / "procpar"), procpar)
    status, size = STATUS_DATA | STATUS_FLOAT | STATUS_COMPLEX, rows[0].nbytes
    with (folder / "fid").open("wb") as file:
        file.write(FILE_HEADER.pack(len(rows), 1, 2 * points, 4, size, size + BLOCK_HEADER.size, 0, status, 1))
        for row in rows:
            file.write(BLOCK_HEADER.pack(0, status, 0, 0, 1, 0, 0, 0, 0) + row.tobytes())
