"""The command line: it parses, calls the public function of the same name, and prints."""

import argparse
import inspect
import io
import json
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, NoReturn

import burstnus

_BAD_INPUT, _INTERRUPTED = 2, 130
_QUIET_SECONDS = 0.7  # work that ends sooner shows no progress
_LOG_SECONDS = 10.0  # between lines of progress where standard error is no terminal


def _flag(kind: Any, metavar: str, text: str, **more: Any) -> dict[str, Any]:
    return {"type": kind, "metavar": metavar, "help": text, **more}


def _switch(text: str) -> dict[str, Any]:
    return {"action": "store_true", "help": text}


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
    "prior": _flag(str, "PRIOR", "a 1H data set, or a list of ppm and integral"),
    "full": _flag(str, "FULL", "a fully sampled pure-shift data set"),
    "data": _flag(str, "DATA", "a raw interferogram, sparse or full, or a joined FID"),
    "--out": _flag(str, "DIR", "the folder to write"),
    "--keep": _flag(str, "K", "chunks to measure: a number such as 18, or a share such as 20%%"),
    "--like": _flag(str, "DATASET", "a pure-shift data set whose parameters give the grid"),
    "--schedule": _flag(str, "FILE", "a list of chunk indices, or a design's folder"),
    "--schedule-offset": _flag(int, "0|1", "the index of the first chunk in that list"),
    "--format": _flag(str, "NAME", "bruker, varian, pipe or npy (default: as the input)"),
    "--method": _flag(str, "NAME", "ist"),
    "--sw": _flag(float, "HZ", "spectral width"),
    "--mhz": _flag(float, "MHZ", "spectrometer frequency"),
    "--carrier": _flag(float, "PPM", "the middle of the spectrum"),
    "--chunk-points": _flag(int, "L", "complex points in a chunk"),
    "--chunks": _flag(int, "M", "chunks in the full experiment"),
    "--drop-points": _flag(int, "D", "points ahead of the chunk in each raw row"),
    "--filter-delay": _flag(float, "POINTS", "the digital filter's delay in the data read"),
    "--linewidth": _flag(float, "HZ", "width of the pure-shift lines (default: from the 1H spectrum)"),
    "--criterion": _flag(str, "NAME", "max (default) or sum"),
    "--search": _flag(str, "NAME", "auto (default), random, exhaustive or refine"),
    "--candidates": _flag(_whole, "N", "schedules in a random search (default: 10000)"),
    "--restarts": _flag(int, "N", "restarts of the refining search"),
    "--seed": _flag(int, "N", "seed of all random choices (default: 0)"),
    "--top": _flag(int, "N", "also report the runners-up, N schedules in all"),
    "--worst": _switch("also find the worst schedule"),
    "--time-limit": _flag(float, "SECONDS", "stop the search after this long"),
    "--checkpoint": _flag(str, "FILE", "save the search here, and resume from here"),
    "--require": _flag(int, "CHUNK", "chunks that must be measured", nargs="+"),
    "--forbid": _flag(int, "CHUNK", "chunks that must not be", nargs="+"),
    "--last-chunk": _switch("always measure the last chunk"),
    "--max-gap": _flag(int, "N", "skip at most N chunks between two measured ones"),
    "--min-run": _flag(int, "N", "measure at least N neighbouring chunks at a time"),
    "--backend": _flag(str, "NAME", "auto (default), cuda, cpu or numpy"),
    "--workers": _flag(int, "N", "start a local Dask cluster"),
    "--scheduler": _flag(str, "ADDRESS", "join a Dask cluster"),
    "--json": _switch("print the result as JSON"),
    "--force": _switch("replace earlier output"),
}
_GRID = "--sw --mhz --carrier --chunk-points --chunks --filter-delay"
_OF_GRID = "grid (read from the files; a flag overrides each value)"

# For each command: its job, then its arguments by group. "!" marks a required flag, "+" a repeated value.
_COMMANDS: dict[str, tuple[str, dict[str, str]]] = {
    "demo": ("run the whole workflow on a simulated sample", {"": "--out --seed", "running": "--backend --force"}),
    "design": (
        "choose the chunks to measure, from a 1H spectrum",
        {
            "": "prior --keep! --out! --like --linewidth",
            _OF_GRID: _GRID,
            "search": "--criterion --search --candidates --restarts --seed --top --worst --time-limit --checkpoint",
            "constraints": "--require --forbid --last-chunk --max-gap --min-run",
            "running": "--backend --workers --scheduler --force",
        },
    ),
    "score": (
        "judge given schedules",
        {"": "prior --schedule+! --schedule-offset --like --linewidth", _OF_GRID: _GRID, "running": "--backend"},
    ),
    "undersample": (
        "make the data set that a schedule would have recorded",
        {
            "": "full --schedule! --out! --schedule-offset --format",
            _OF_GRID: f"{_GRID} --drop-points",
            "running": "--force",
        },
    ),
    "reconstruct": (
        "fill the gaps in sparsely sampled data",
        {
            "": "data --out! --schedule --schedule-offset --method --format",
            _OF_GRID: f"{_GRID} --drop-points",
            "running": "--backend --force",
        },
    ),
    "doctor": ("show the back ends, their self-check and their speed", {"running": "--backend"}),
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
                group.add_argument(word.rstrip("+!"), **_ARGUMENTS[word.rstrip("+!")] | more)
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
    used = [(f"  {name}", f"{value}  ({source})") for name, value, source in result.settings]
    width = max(len(label) for label, _ in rows + used)
    for label, text in rows + ([("", ""), ("used:", "")] if used else []) + used:
        print(f"{label:{width}}  {text}".rstrip())


def run(arguments: Sequence[str] | None = None) -> int:
    options = vars(build_parser().parse_args(arguments))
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
    sys.exit(run())
