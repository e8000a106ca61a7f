"""The state of a search on disk, so that it survives a kill."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.design.problem import Problem
from burstnus.engine.design.search.sweep import Sweep
from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.prior.tables import as_listed
from burstnus.engine.storage.output import PathLike, replacing_file
from burstnus.engine.storage.records import Record, new_record, read_record, write_record
from burstnus.kernels.schedules.ranking import Ranking

_SAVE_SECONDS = 2.0  # little is lost by a crash, and saving costs next to nothing
# Releases that phase or split one 1H spectrum in other ways differ by half of these at most.
_REGION_PPM, _MOST_MOVED, _MOST_WIDENED = 0.1, 0.015, 0.1


class Checkpoint:
    """Named sweeps of one problem. Without a path they live in memory only."""

    def __init__(self, path: PathLike | None, problem: Record, notes: Notes) -> None:
        self.path = None if path is None else Path(path)
        self.sweeps: dict[str, Sweep] = {}
        self._problem = new_record("checkpoint", Notes(), problem=problem)["problem"]
        self._notes, self._saved = notes, -math.inf
        if self.path and self.path.exists():
            self._load(self.path)
        self._write()  # a path that cannot be written should fail before the search, not in it

    def _load(self, path: Path) -> None:
        record = read_record(path, ["checkpoint"], "problem", "sweeps")
        try:
            differing = [key for key, value in self._problem.items() if not _same(record["problem"].get(key), value)]
            if not differing:
                self.sweeps = {name: _decode(fields, self._problem) for name, fields in record["sweeps"].items()}
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{path}: this checkpoint is damaged ({error!r}); remove it to start again") from error
        if differing:
            raise InputError(
                f"{path}: this checkpoint is of a different problem (other {', '.join(differing)}); "
                "repeat the original command, or name a new --checkpoint"
            )

    def save(self, now: bool = False) -> None:
        """A failure does not end the search. On Windows a virus scanner can hold the file for a moment."""
        if now or time.monotonic() - self._saved > _SAVE_SECONDS:
            try:
                self._write()
            except InputError as error:
                self._notes.warn("checkpoint-not-saved", f"the checkpoint was not always saved: {error}")

    def left_idle(self, goal: str, ranking: Ranking) -> Ranking:
        """`ranking` with what the sweeps for this goal have found, when there is no time to go on with them."""
        if self.path:
            self._notes.warn(
                "time-limit", f"{self.path}: not advanced, since setting up this search outlasts --time-limit; raise it"
            )
        for name, sweep in self.sweeps.items():
            if name.startswith(goal):
                ranking = ranking.merged(*sweep.ranking)
        return ranking

    def _write(self) -> None:
        self._saved = time.monotonic()
        if self.path:
            sweeps = {name: _encode(sweep) for name, sweep in self.sweeps.items()}
            with replacing_file(self.path) as scratch:
                write_record(scratch, new_record("checkpoint", Notes(), problem=self._problem, sweeps=sweeps))


def resumed_problem(problem: Problem, path: PathLike | None, notes: Notes) -> Problem:
    """With a checkpoint's own multiplets, if an earlier release found them in the same 1H spectrum."""
    if path is None or problem.prior.spectrum is None or not Path(path).is_file():
        return problem
    stored = read_record(Path(path), ["checkpoint"], "problem", "sweeps")["problem"]
    with suppress(KeyError, TypeError, ValueError):  # `Checkpoint` names the damage
        columns = zip(*(stored[key] for key in ("ppm", "integrals", "widths_ppm", "couplings_hz")), strict=True)
        multiplets = tuple(
            Multiplet(float(ppm), float(integral), float(width), tuple(map(float, couplings)))
            for ppm, integral, width, couplings in columns
        )
        earlier = replace(problem.prior, multiplets=multiplets, linewidth_hz=float(stored["linewidth_hz"]))
        present, is_measured = problem.prior, notes.settings["linewidth_hz"].source != "--linewidth"
        is_as_wide = abs(earlier.linewidth_hz / present.linewidth_hz - 1) <= (_MOST_WIDENED if is_measured else 1e-4)
        if is_as_wide and _moved_share(earlier, present) <= _MOST_MOVED:
            if as_listed(earlier).multiplets != present.multiplets:  # else it only kept more digits
                notes.use("prior", Sourced(f"{len(multiplets)} multiplets", f"as stored in {path}"))
            return replace(problem, prior=earlier)
    return problem


def _moved_share(earlier: Prior, present: Prior) -> float:
    """The largest change in the share of the whole integral that lies in one region."""
    ppm = np.append(earlier.ppm, present.ppm)
    changes = np.append(-earlier.integrals / earlier.integrals.sum(), present.integrals / present.integrals.sum())
    return float(np.abs(np.exp(-0.5 * ((ppm[:, None] - ppm) / _REGION_PPM) ** 2) @ changes).max())


def _same(stored: Any, wanted: Any) -> bool:
    """Equal, but for the last digits, in which another machine's analysis of the prior may differ."""
    if isinstance(stored, list) and isinstance(wanted, list):
        return len(stored) == len(wanted) and all(map(_same, stored, wanted))
    if isinstance(stored, float) and isinstance(wanted, float):
        return math.isclose(stored, wanted, rel_tol=1e-9, abs_tol=1e-12)
    return bool(stored == wanted)


def _encode(sweep: Sweep) -> Record:
    return {
        "sequence": sweep.sequence,
        "total": sweep.total,
        "pending": sorted(sweep.pending),
        "effort": sweep.effort,
        "places": len(sweep.ranking.losses),
        **sweep.ranking.leading()._asdict(),
    }


def _decode(fields: Record, problem: Record) -> Sweep:
    losses = np.array([-np.inf if loss is None else loss for loss in fields["losses"]], float)
    schedules = np.array(fields["schedules"], np.int32).reshape(len(losses), problem["keep"])
    pending = [(int(start), int(stop)) for start, stop in fields["pending"]]
    # Kernels trust their indices.
    if not all(0 <= start < stop <= fields["total"] for start, stop in pending):
        raise ValueError("a range is out of order")
    if ((schedules < 0) | (schedules >= problem["chunks"])).any() or not 1 <= fields["places"] <= problem["top"]:
        raise ValueError("a schedule is off the grid")
    ranking = Ranking.empty(fields["places"], problem["keep"]).merged(losses, schedules)
    return Sweep(fields["sequence"], int(fields["total"]), ranking, pending, float(fields["effort"]))
