"""The command line: it parses, calls the public function of the same name, and prints.

This file imports next to nothing at first, so that Ctrl-C is in hand before any import that takes time.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, NoReturn

    from burstnus.cli.parser import build_parser
    from burstnus.cli.running import run

__all__ = ["build_parser", "main", "run"]
INTERRUPTED = 130  # the exit status


def main() -> "NoReturn":
    try:
        from burstnus.cli.interrupts import clean_interrupts

        with clean_interrupts():
            from burstnus.cli.running import run_process

            status = run_process()
    except KeyboardInterrupt:
        print("burstnus: interrupted", file=sys.stderr)
        status = INTERRUPTED
    sys.exit(status)


def __getattr__(name: str) -> "Any":
    if name not in __all__:
        raise AttributeError(f"module 'burstnus.cli' has no attribute {name!r}")
    from burstnus.cli import parser, running

    return running.run if name == "run" else parser.build_parser
