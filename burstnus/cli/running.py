"""Run a command, and print its result or its error."""

import gc
import inspect
import io
import json
import os
import sys
from collections.abc import Sequence
from typing import Any

import burstnus
from burstnus.cli import INTERRUPTED
from burstnus.cli.parser import BAD_INPUT, parse
from burstnus.engine.core.wording import setting_rows
from burstnus.engine.interface.progress import ProgressDisplay
from burstnus.engine.interface.spelling import speaking
from burstnus.kernels.machine.memory import set_up_heap

_SOME_FAILED = 1  # the exit status
_OF_WATCH = {"run ended": 3, "stalled": 4, "interrupted": INTERRUPTED}


def _print_result(result: Any) -> None:
    rows = [*result.summary, *([("written to", str(result.out))] if result.out else [])]
    used = [(f"  {name}", f"{value}  ({source})") for name, value, source in setting_rows(result.record)]
    width = max(len(label) for label, _ in rows + used)
    for label, text in rows + ([("", ""), ("used:", "")] if used else []) + used:
        print(f"{label:{width}}  {text}".rstrip())


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command, by default that of this process, and return its exit status."""
    options = parse(sys.argv[1:] if arguments is None else arguments)
    as_json = options.pop("json", False)
    try:
        command = getattr(burstnus, options.pop("command"))
        with speaking(python=False), ProgressDisplay() as progress:
            if "progress" in inspect.signature(command).parameters:
                options["progress"] = progress
            if "tell" in inspect.signature(command).parameters:
                options["tell"] = lambda line: print(f"burstnus: {line}", file=sys.stderr, flush=True)
            result = command(**options)
    except (burstnus.InputError, OSError) as error:
        print(f"burstnus: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError as error:
        print(f"burstnus: error: out of memory ({error}); free some, or try another --backend", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("burstnus: interrupted; nothing was written", file=sys.stderr)
        return INTERRUPTED
    for warning in result.warnings:
        print(f"burstnus: warning: {warning}", file=sys.stderr)
    if as_json:
        print(json.dumps(result.record, indent=1))
    else:
        _print_result(result)
    if result.record.get("interrupted"):
        return INTERRUPTED
    if result.record.get("failed"):
        return _SOME_FAILED
    return _OF_WATCH.get(result.record.get("watch", {}).get("outcome"), 0)


def run_process() -> int:
    """`run`, with the settings that only a process of our own may have."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console's code page may lack a path's letters
    # Numba's import makes very many objects, and walking them for cycles costs a tenth of a short run.
    gc.set_threshold(200_000)
    set_up_heap()
    # OpenBLAS's idle threads spin for a tenth of a second after each call, on the cores that ours need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")  # the logarithm of the cycles
    try:
        status = run()
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough; Python would flush again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    gc.freeze()
    return status
