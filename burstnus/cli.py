"""The command line: it parses, calls the public function of the same name, and prints."""

import argparse
import gc
import inspect
import io
import json
import os
import re
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, NoReturn

import burstnus
from burstnus.engine.core.wording import setting_rows

_BAD_INPUT, _INTERRUPTED = 2, 130
_NEGATIVE_VALUE = re.compile(r"-[\d.,]+(:|-|\.\.|e[-+]?\d)")  # such as -0.1:0.1 or -1e3
_QUIET_SECONDS = 0.7  # work that ends sooner shows no progress
_LOG_SECONDS = 10.0  # between lines of progress where standard error is no terminal


def _flag(kind: Any, metavar: str, text: str, **more: Any) -> dict[str, Any]:
    return {"type": kind, "metavar": metavar, "help": text, **more}


def _switch(text: str) -> dict[str, Any]:
    return {"action": "store_true", "help": text}


def _negation(name: str, text: str) -> dict[str, Any]:
    return {"action": "store_false", "dest": name, "help": text}


def _whole(text: str) -> int:
    """Also in the form 1e7."""
    try:
        if float(text).is_integer():
            return int(text) if text.isdecimal() else int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


# Each argument is described once. The engine checks the values and holds the defaults.
_ARGUMENTS: dict[str, dict[str, Any]] = {
    "prior": _flag(str, "PRIOR", "a 1H data set, spectrum file or multiplet list"),
    "full": _flag(str, "FULL", "a fully sampled data set"),
    "data": _flag(str, "DATA", "a sparsely sampled data set, raw or joined"),
    "action": _flag(str, "install", "what to do"),
    "--out": _flag(str, "DIR", "the folder to write"),
    "--keep": _flag(str, "K", "how many to measure: a number such as 18, or a share such as 20%%"),
    "--like": _flag(str, "DATASET", "a data set whose parameters give the grid"),
    "--prior": _flag(str, "PRIOR", "the sample's 1H data set, spectrum file or multiplet list"),
    "--exclude": _flag(str, "PPM:PPM", "ranges of the prior to ignore, such as the solvent's"),
    "--linewidth": _flag(float, "HZ", "the width of the lines"),
    "--schedule": _flag(str, "FILE", "a list of indices, or a design's folder"),
    "--schedule-offset": _flag(int, "0|1", "the first index in that list, for all columns or for each", nargs="+"),
    "--format": _flag(str, "NAME", "bruker, varian, pipe or npy (default: as the input)"),
    "--method": _flag(
        str, "NAME", "bayes (default), reweighted or ist; for ordinary NUS reweighted (default), ist or nmrpipe"
    ),
    "--joint": {
        "action": argparse.BooleanOptionalAction,
        "help": "let all rows share their lines (default: yes, unless --method is given)",
    },
    "--sw": _flag(float, "HZ", "spectral width"),
    "--mhz": _flag(float, "MHZ", "spectrometer frequency"),
    "--carrier": _flag(float, "PPM", "the middle of the spectrum"),
    "--chunk-points": _flag(int, "L", "complex points in a chunk"),
    "--chunks": _flag(int, "M", "chunks in the full experiment"),
    "--drop-points": _flag(int, "D", "points ahead of the chunk in each raw row"),
    "--filter-delay": _flag(float, "POINTS", "the digital filter's delay in the first argument's data"),
    "--chunk-dimension": _flag(str, "F1|F2|none", "the dimension that holds the chunks"),
    "--no-overlap-check": _negation("overlap_check", "believe the parameters, whatever the raw rows say"),
    "--increments": _flag(int, "N", "increments of the second dimension; 1 for the 1D design"),
    "--sw1": _flag(float, "HZ", "spectral width of the J dimension"),
    "--per-increment": _switch("a different schedule for each increment, as a two-column list"),
    "--pseudo-3d": _switch("a J spectrum with a pure-shift dimension"),
    "--criterion": _flag(str, "NAME", "rehearsal, max or sum (default: rehearsal, or max with a search flag)"),
    "--target-error": _flag(float, "SHARE", "the predicted error that --keep auto must reach (default: 0.1)"),
    "--progressive": _switch("order the chunks so that a run stopped early is still good"),
    "--search": _flag(str, "NAME", "auto (default), random, exhaustive or refine"),
    "--candidates": _flag(_whole, "N", "schedules in a random search (default: 10000)"),
    "--restarts": _flag(int, "N", "restarts of the refining search"),
    "--seed": _flag(int, "N", "seed of all random choices (default: 0)"),
    "--top": _flag(int, "N", "also report the runners-up, N schedules in all"),
    "--worst": _switch("also find the worst schedule"),
    "--time-limit": _flag(float, "SECONDS", "stop the search after this long"),
    "--checkpoint": _flag(str, "FILE", "save the search here, and resume from here"),
    "--require": _flag(int, "CHUNK", "chunks that must be measured"),
    "--forbid": _flag(int, "CHUNK", "chunks that must not be"),
    "--last-chunk": _switch("always measure the last chunk"),
    "--max-gap": _flag(int, "N", "skip at most N chunks between two measured ones"),
    "--min-run": _flag(int, "N", "measure at least N neighbouring chunks at a time"),
    "--size": _flag(int, "N", "increments of the full grid in each indirect dimension"),
    "--sample-count": _flag(int, "N", "use only the first N lines of the list"),
    "--reverse-columns": _switch("the list's columns are in reverse order"),
    "--ppm-range": _flag(float, "PPM", "reconstruct only this part of the direct dimension", nargs=2),
    "--tmult": _flag(float, "SHARE", "the threshold, over the residual's largest value (default: 0.7)"),
    "--cmult": _flag(float, "SHARE", "what stays in the residual, of the part above it (default: 0.3)"),
    "--max-res": _flag(float, "PERCENT", "stop at this residual (default: three times the noise)"),
    "--p0": _flag(float, "DEGREES", "zero-order phase error of each indirect dimension (default: found)"),
    "--p1": _flag(float, "DEGREES", "their first-order ones: 0, 180 or 360 (default: found)"),
    "--criteria": _flag(str, "NAME", "of rehearsal, max and sum (default: all)"),
    "--searches": _flag(str, "NAME", "for max and sum (default: random refine)"),
    "--methods": _flag(str, "NAME", "of bayes, reweighted, ist, guided and joint"),
    "--samples": _flag(int, "N", "schedules behind each rank correlation (default: 40)"),
    "--sine": _flag(float, "N", "depth and even power of the sine weighting, such as 0.6 8", nargs=2),
    "--weights": _flag(str, "FILE", "a weight for each grid point, as text or .npy"),
    "--constant-time": _flag(int, "DIMENSION", "dimensions that do not decay, from 0"),
    "--coupling": _flag(float, "HZ", "a J that modulates each dimension"),
    "--pick": _flag(str, "random|ranked", "the point taken from each jittered region"),
    "--dense": _flag(str, "start|ends", "where Poisson-gap sampling is densest (default: start)"),
    "--no-first-point": _negation("first_point", "do not insist on the first point"),
    "--shuffle": _switch("list the points in random order"),
    "--seeds": _flag(int, "N", "try this many seeds, and keep the best"),
    "--best-by": _flag(str, "NAME", "psr (default), sensitivity, aev, mev, psf_mean or psf_spread"),
    "--signal-linewidth": _flag(float, "HZ", "the linewidth that sensitivity is judged by, if it differs"),
    "--home": _flag(str, "DIR", "TopSpin's folder (default: the only one found)"),
    "--backend": _flag(str, "NAME", "auto (default), cuda, cpu or numpy"),
    "--workers": _flag(int, "N", "start a local Dask cluster"),
    "--scheduler": _flag(str, "ADDRESS", "join a Dask cluster"),
    "--figures": _flag(str, "FORMAT", "also write the figures as png, svg or pdf"),
    "--json": _switch("print the result as JSON"),
    "--force": _switch("replace earlier output"),
}
_HELP_IN = {  # where a flag means something else in one command
    ("design", "--keep"): "chunks to measure: a number such as 18, a share such as 20%%, or auto",
    ("schedule", "--method"): "ejs (default), sejs, ers or poisson-gap",
    ("schedule", "--schedule"): "judge this list, and draw none",
}
_AXIS = "--sw --mhz --carrier --filter-delay"
_GRID = f"{_AXIS} --chunk-points --chunks --chunk-dimension"
_RAW_GRID = f"{_GRID} --drop-points --no-overlap-check"
_OF_GRID = "grid (read from the files; a flag overrides each value)"
_LISTS = "--size+ --sample-count --reverse-columns"
_CLUSTER = "--backend --workers --scheduler --figures+ --force"

# For each command: its job, then its arguments by group. "!" marks a required flag, "+" several values.
_COMMANDS: dict[str, tuple[str, dict[str, str]]] = {
    "demo": (
        "run the whole workflow on a simulated sample",
        {"": "--out --pseudo-3d --seed", "running": "--backend --force"},
    ),
    "design": (
        "choose the chunks to measure, from a 1H spectrum",
        {
            "": "prior --keep! --out! --like --linewidth --exclude+ --target-error --progressive",
            _OF_GRID: _GRID,
            "pseudo-3D": "--increments --sw1 --per-increment",
            "search": "--criterion --search --candidates --restarts --seed --top --worst --time-limit --checkpoint",
            "constraints": "--require+ --forbid+ --last-chunk --max-gap --min-run",
            "running": _CLUSTER,
        },
    ),
    "score": (
        "judge given schedules by the published criteria",
        {
            "": "prior --schedule+! --schedule-offset --like --linewidth --exclude+",
            _OF_GRID: f"{_GRID} --increments --sw1",
            "running": "--backend",
        },
    ),
    "undersample": (
        "make the data set that a schedule would have recorded",
        {"": "full --schedule! --out! --schedule-offset --format", _OF_GRID: _RAW_GRID, "running": "--force"},
    ),
    "reconstruct": (
        "fill the gaps in pure-shift or ordinary NUS data",
        {
            "": "data --out! --schedule --schedule-offset --method --prior --exclude+ --joint --format",
            _OF_GRID: _RAW_GRID,
            "ordinary NUS": f"{_LISTS} --ppm-range",
            "--method nmrpipe": "--tmult --cmult --max-res --p0+ --p1+",
            "running": _CLUSTER,
        },
    ),
    "evaluate": (
        "compare criteria, searches and methods against fully sampled data",
        {
            "": "full --prior! --out --linewidth --exclude+",
            "what to compare": "--keep+ --criteria+ --searches+ --methods+ --samples --seed",
            _OF_GRID: _RAW_GRID,
            "running": _CLUSTER,
        },
    ),
    "schedule": (
        "draw a schedule without a prior, or give the figures of merit of one",
        {
            "": "--method --keep --size+ --like --chunk-points --out --schedule --schedule-offset",
            "weighting": "--sw+ --linewidth+ --sine --weights --constant-time+ --coupling+ --pick --dense",
            "drawing": "--no-first-point --shuffle --seed --seeds --best-by --signal-linewidth+",
            "running": "--figures+ --force",
        },
    ),
    "expand": (
        "write ordinary NUS data on their full grid, with mask and kernel, for NMRPipe",
        {"": f"data --out! --schedule --schedule-offset {_LISTS}", _OF_GRID: _AXIS, "running": "--force"},
    ),
    "doctor": ("show the back ends, their self-check and their speed", {"running": "--backend"}),
    "topspin": ("add burstnus commands to TopSpin", {"": "action --home", "running": "--force"}),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_INPUT, f"burstnus: error: {message}; see `{self.prog} --help`\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="burstnus", description="Design and reconstruct burst-sampled pure-shift NMR experiments.")
    parser.add_argument("--version", action="version", version=f"burstnus {burstnus.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (job, groups) in _COMMANDS.items():
        command = commands.add_parser(name, help=job, description=job[0].upper() + job[1:] + ".")
        for title, words in groups.items():
            group = command.add_argument_group(title) if title else command
            for word in words.split() + (["--json"] if title == "running" else []):
                more: dict[str, Any] = {"required": True} if "!" in word else {}
                more |= {"nargs": "+", "action": "extend"} if "+" in word else {}
                flag = word.rstrip("+!")
                more |= {"help": _HELP_IN[name, flag]} if (name, flag) in _HELP_IN else {}
                group.add_argument(flag, **_ARGUMENTS[flag] | more)
    return parser


class _ProgressDisplay(ExitStack):
    """A bar with the time left on a terminal, and an occasional line anywhere else."""

    def __init__(self) -> None:
        super().__init__()
        self._opened = self._logged = time.monotonic()
        self._bar: Any = None
        self._stage = ("", 0.0, 0.0)  # its label, when it was first seen, and how far it was then

    def __call__(self, label: str, done: float, total: float) -> None:
        now, share = time.monotonic(), done / total
        if label != self._stage[0]:
            self._stage = (label, now, share)
        _, since, first_share = self._stage
        left = f"{_clock((now - since) * (1 - share) / (share - first_share))} left" if share > first_share else ""
        if not sys.stderr.isatty():
            if now - self._logged > _LOG_SECONDS:
                self._logged = now
                print(f"{label}: {share:.0%} {left}".rstrip(), file=sys.stderr, flush=True)
        elif now - self._opened > _QUIET_SECONDS:
            self._bar = self._bar or self._open_bar()
            self._bar.update(self._bar.task_ids[0], description=label, completed=share, left=left)

    def _open_bar(self) -> Any:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn

        columns = (SpinnerColumn(), "{task.description}", BarColumn(), TaskProgressColumn(), "{task.fields[left]}")
        bar = self.enter_context(Progress(*columns, console=Console(stderr=True), transient=True))
        bar.add_task("", total=1, left="")
        return bar


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _print_result(result: Any) -> None:
    rows = [*result.summary, *([("written to", str(result.out))] if result.out else [])]
    used = [(f"  {name}", f"{value}  ({source})") for name, value, source in setting_rows(result.record)]
    width = max(len(label) for label, _ in rows + used)
    for label, text in rows + ([("", ""), ("used:", "")] if used else []) + used:
        print(f"{label:{width}}  {text}".rstrip())


def run(arguments: Sequence[str] | None = None) -> int:
    # argparse takes a word that starts with "-" for a flag, unless it is a plain number or holds a space.
    words = [
        f" {word}" if _NEGATIVE_VALUE.match(word) else word
        for word in (sys.argv[1:] if arguments is None else arguments)
    ]
    options = vars(build_parser().parse_args(words))
    as_json = options.pop("json", False)
    try:
        command = getattr(burstnus, options.pop("command"))
        with _ProgressDisplay() as progress:
            if "progress" in inspect.signature(command).parameters:
                options["progress"] = progress
            result = command(**options)
    except (burstnus.InputError, OSError) as error:
        print(f"burstnus: error: {error}", file=sys.stderr)
        return _BAD_INPUT
    except MemoryError as error:
        print(f"burstnus: error: out of memory ({error}); free some, or try another --backend", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("burstnus: interrupted; nothing was written", file=sys.stderr)
        return _INTERRUPTED
    for warning in result.warnings:
        print(f"burstnus: warning: {warning}", file=sys.stderr)
    if as_json:
        print(json.dumps(result.record, indent=1))
    else:
        _print_result(result)
    return _INTERRUPTED if result.record.get("interrupted") else 0


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console's code page may lack a path's letters
    # Numba's import makes very many objects, and walking them for cycles costs a tenth of a short run.
    gc.set_threshold(200_000)
    try:
        status = run()
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough; Python would flush again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    gc.freeze()
    sys.exit(status)
