"""What changes from one row of a series to the next, and the law by which the signals follow it.

A wrong law or unit still fits well, and gives a wrong number. So whatever the files leave open is asked for.
"""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from burstnus.engine.core.errors import InputError, check_choice, check_number
from burstnus.engine.core.notes import Notes, Sourced, from_flag
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.bruker.program import Program
from burstnus.engine.formats.bruker.reader import BrukerDataSet
from burstnus.engine.formats.dataset import DataSet, Dimension
from burstnus.engine.formats.index_lists import read_delays
from burstnus.engine.formats.text import parse_number
from burstnus.engine.formats.varian.reader import VarianDataSet

T1, T2, DIFFUSION = KINDS = ("t1", "t2", "diffusion")
_FEWEST_VALUES = {T1: 4, T2: 3, DIFFUSION: 3}  # one more than the law has parameters
_GAMMAS = {"1H": 2.6752219e8, "19F": 2.518148e8, "31P": 1.08394e8, "13C": 6.728284e7}  # rad / (s T)
_TESLA_PER_METRE = 0.01  # in 1 G/cm
# "t1" alone would also name the indirect time.
_NAMES = {T1: r"t1ir|t1sr|invrec|satrec", T2: r"cpmg|project"}


class Steps(NamedTuple):
    kind: str
    values: np.ndarray  # for each row: the time of relaxation in s, or b in s/m^2. A signal follows exp(-rate x value)
    scans: np.ndarray | float = 1.0  # of each row, in proportion

    @property
    def record(self) -> dict[str, Any]:
        return {"kind": self.kind, "b_s_m2" if self.kind == DIFFUSION else "times_s": self.values.tolist()}


def recovery_s(series: dict[str, Any] | None) -> Sequence[float]:
    """For a `Recording`, from the `record` of its steps."""
    return series["times_s"] if series and series["kind"] == T1 else ()


@dataclass(frozen=True, kw_only=True)
class SeriesOptions:
    series: str | None = None
    steps: str | os.PathLike[str] | Sequence[float | str] | None = None
    delay_factor: float | None = None
    diffusion_time: float | None = None
    gradient_time: float | None = None

    def __post_init__(self) -> None:
        if self.series is not None:
            check_choice("--series", self.series.lower() if isinstance(self.series, str) else self.series, KINDS)
        check_number("--delay-factor", self.delay_factor, above=0, below=1e6)
        # In seconds. The bounds catch milliseconds.
        check_number("--diffusion-time", self.diffusion_time, above=0, below=10)
        check_number("--gradient-time", self.gradient_time, above=0, below=0.1)

    @property
    def flags(self) -> dict[str, Any]:
        return {f"--{name.replace('_', '-')}": value for name, value in vars(self).items()}

    @property
    def are_given(self) -> bool:
        return any(value is not None for value in vars(self).values())


class _Stated(NamedTuple):
    """By the files, under the names of the options."""

    series: Sourced | None = None
    steps: Sourced | None = None  # numbers or a file of them: delays, counts of echoes, or gradients in G/cm
    delay_factor: Sourced | None = None
    diffusion_time: Sourced | None = None
    gradient_time: Sourced | None = None
    time_cubed: Sourced | None = None  # b over (gamma g)^2


def is_series(dataset: DataSet, dimension: Dimension, options: SeriesOptions) -> bool:
    """The width that is left in such a dimension's parameters may well be that of a J dimension."""
    if dimension.is_series or options.are_given:
        return True
    return dimension.quadrature == "QF" and _stated(dataset, dimension).steps is not None


def read_steps(dataset: DataSet, dimension: Dimension, options: SeriesOptions, notes: Notes) -> Steps | None:
    """None, with a warning that names the flags, if neither they nor the files settle it."""
    try:
        rows = dimension.rows, dataset.dimensions[dimension.number].rows
        steps = _settled(_stated(dataset, dimension), *rows, dataset.axis.nucleus, options, notes)
        return steps._replace(scans=_scans(dataset, dimension))
    except InputError as error:
        if options.are_given:
            raise InputError(f"{dataset.folder}: {error}") from None
        notes.warn("series-unsettled", f"{dataset.folder}: no rates are fitted to the series: {error}")
        return None


def _settled(stated: _Stated, rows: int, planned: int, nucleus: str, options: SeriesOptions, notes: Notes) -> Steps:
    def setting(name: str, lack: str) -> Any:
        found = from_flag(f"--{name.replace('_', '-')}", getattr(options, name)) or getattr(stated, name)
        if not found:
            raise InputError(f"the files do not tell {lack}")
        return found.value if name == "steps" else notes.use(name, found)

    kind = setting("series", "what the rows measure; give --series t1, t2 or diffusion").lower()
    if bool(stated.series and stated.series.value == DIFFUSION) != (kind == DIFFUSION):
        stated = _Stated()  # its list is of another quantity
    if rows < _FEWEST_VALUES[kind]:
        raise InputError(f"the fit needs at least {_FEWEST_VALUES[kind]} rows, and {rows} were measured")
    what = "gradient in G/cm" if kind == DIFFUSION else "delay in s"
    values = _numbers(setting("steps", f"each row's {what}; give them, or a file with one on each line, as --steps"))
    source = "--steps" if options.steps is not None else stated.steps and stated.steps.source
    if len(values) < rows or (len(values) not in (rows, planned) and options.steps is not None):  # a run may stop early
        raise InputError(f"{source} has {len(values)} values for {rows} rows; give each row's {what} as --steps")
    values = np.abs(values[:rows]) if kind == DIFFUSION else values[:rows]
    if values.min() < 0 or len(set(values)) < _FEWEST_VALUES[kind]:
        raise InputError(f"{source} must hold at least {_FEWEST_VALUES[kind]} different values, and none below 0")
    notes.use("steps", Sourced(f"{values[0]:g} to {values[-1]:g}", str(source)))
    if kind != DIFFUSION:
        notes.ignore({flag: options.flags[flag] for flag in ("--diffusion-time", "--gradient-time")}, "it is for D")
        if options.delay_factor is None and (options.steps is not None or (kind == T1 and not stated.delay_factor)):
            return Steps(kind, values)
        lack = f"how long the spins relax for each unit in {source}; give --delay-factor, which is 1 for the whole time"
        return Steps(kind, values * setting("delay_factor", lack))

    notes.ignore({"--delay-factor": options.delay_factor}, "it is for T1 and T2")
    if nucleus not in _GAMMAS:
        raise InputError(f"D is fitted for {', '.join(_GAMMAS)}, and the data are of {nucleus}")
    if stated.time_cubed and options.diffusion_time is options.gradient_time is None:
        time_cubed = notes.use("gradient_time_cubed_s3", stated.time_cubed)
    else:
        lack = "the timing of the gradients; give --diffusion-time and --gradient-time, in s"
        time_cubed = setting("gradient_time", lack) ** 2 * setting("diffusion_time", lack)
    return Steps(kind, (_GAMMAS[nucleus] * _TESLA_PER_METRE * values) ** 2 * time_cubed)


def _numbers(given: Any) -> np.ndarray:
    """From numbers or words, or from a file that has one on each line."""
    items = [given] if isinstance(given, str | os.PathLike) or not np.iterable(given) else list(given)
    # One item is a file, unless it starts with several numbers.
    if len(items) == 1 and not (isinstance(items[0], str) and re.match(r"\s*[\d.]+[\s,;]+[\d.]", items[0])):
        return read_delays(items[0] if isinstance(items[0], Place) else Path(str(items[0])))
    words = [word for item in items for word in re.split(r"[\s,;]+", str(item)) if word]
    values = np.array([parse_number(word) for word in words], float)
    if not np.isfinite(values).all():
        raise InputError(f"--steps: {words[np.isfinite(values).argmin()][:40]!r} is not a number")
    return values


def _stated(dataset: DataSet, dimension: Dimension) -> _Stated:
    named = (kind for kind, pattern in _NAMES.items() if re.search(pattern, dataset.sequence, re.IGNORECASE))
    kind = next((Sourced(kind, f"the sequence's name, {dataset.sequence}") for kind in named), None)
    if isinstance(dataset, BrukerDataSet):
        return _of_bruker(dataset, dimension, kind)
    return _of_varian(dataset, dimension, kind) if isinstance(dataset, VarianDataSet) else _Stated()


def _of_bruker(dataset: BrukerDataSet, dimension: Dimension, kind: Sourced | None) -> _Stated:
    """`difflist` holds each gradient's mean over its shape, so the shape needs no factor of its own."""
    program, acqus = dataset.program, dataset.acquisition

    def listed(name: str) -> Sourced | None:
        """Unless the program is known to read it, a list must fit the rows: it may be left over, or hold a schedule."""
        place = dataset.list_file(name)
        with suppress(InputError):
            if place and (dimension.is_series or len(read_delays(place)) == dimension.rows):
                return Sourced(place, name)
        return None

    gradients = None if kind and listed("vdlist") else listed("difflist")  # it stays in a copy of a DOSY
    if gradients or program.steps_gradient:
        stated = _Stated(Sourced(DIFFUSION, "difflist" if gradients else "the pulse program"), gradients)
        pulse_s, apart_s = 1e-6 * acqus.number("P", 0, index=30), acqus.number("D", 0, index=20)
        if "psycheidosy" in dataset.sequence.lower() and 0 < pulse_s < apart_s:  # one plain pulse at either end
            diffusion_time = Sourced(apart_s - pulse_s / 3, "acqus D[20] - P[30] / 3")
            return stated._replace(gradient_time=Sourced(pulse_s, "acqus P[30]"), diffusion_time=diffusion_time)
        return stated
    if not (delays := listed("vdlist")):
        is_counted = kind or re.search(r"\bivc\b|\$VCLIST", program.code)
        return _Stated(series=kind, steps=listed("vclist") if is_counted else None)
    return _Stated(series=kind, steps=delays, delay_factor=_waits(program))


def _waits(program: Program) -> Sourced | None:
    """How often a scan waits for the entry of `vdlist`. None if a loop or a calculation may change that."""
    named = re.search(r"list<delay>\s*(\w+)\s*=\s*<\$VDLIST>", program.code)
    name, scan = named[1] if named else "vd", re.split(r"\bgo(?:=|sc)", program.code)[0]
    uses = program.uses_of(rf"(?:\d+[ \t]+)?{name}")
    is_plain = uses == len(re.findall(rf"\b{name}\b(?!\.)", scan)) - bool(named) and not re.search(r"\blo\s+to\b", scan)
    return Sourced(uses, f"the uses of {name}") if uses and is_plain else None


def _arrayed_with(dataset: VarianDataSet, dimension: Dimension) -> list[str]:
    """The parameters that step together, as in `array='(nt,gzlvl1)'`."""
    groups = (re.findall(r"\w+", group) for group in re.findall(r"\(([^()]*)\)", dataset.parameters.text("array")))
    return next((names for names in groups if dimension.name in names), [dimension.name])


def _scans(dataset: DataSet, dimension: Dimension) -> np.ndarray | float:
    """Of each row, over their mean. VnmrJ stores the sum of the scans, and weak rows may be given more."""
    if not (isinstance(dataset, VarianDataSet) and "nt" in _arrayed_with(dataset, dimension)):
        return 1.0
    scans = np.array([max(dataset.parameters.number("nt", 1, index=row), 1) for row in range(dimension.rows)])
    return np.asarray(scans / scans.mean())


def _of_varian(dataset: VarianDataSet, dimension: Dimension, kind: Sourced | None) -> _Stated:
    procpar = dataset.parameters
    if not dimension.is_arrayed or not (names := [name for name in _arrayed_with(dataset, dimension) if name != "nt"]):
        return _Stated()
    name, source = names[0], f"procpar {names[0]}"
    values = np.array([procpar.number(name, index=index) for index in range(len(procpar.values(name)))])
    if name in ("bigtau", "bt"):  # VnmrJ's names for the whole time in a train of echoes
        return _Stated(series=Sourced(T2, source), steps=Sourced(values, source), delay_factor=Sourced(1, source))
    if not name.startswith("gzlvl"):
        return _Stated(series=kind, steps=Sourced(values, source))
    # VnmrJ has kept the calibration in gcal_ since 2008. Its parameter sets still carry another probe's DAC_to_G.
    calibration = "gcal_" if "gcal_" in procpar else "DAC_to_G"
    gauss, cubed = procpar.number(calibration, 0), procpar.number("dosytimecubed", 0)
    return _Stated(
        series=Sourced(DIFFUSION, source),
        steps=Sourced(gauss * values, f"{source} x {calibration}") if gauss > 0 else None,
        time_cubed=Sourced(cubed, "procpar dosytimecubed") if cubed > 0 else None,
    )
