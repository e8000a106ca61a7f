"""The command line: it parses, calls the public function of the same name, and prints."""

from burstnus.cli.parser import build_parser
from burstnus.cli.running import main, run

__all__ = ["build_parser", "main", "run"]
