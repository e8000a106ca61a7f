"""Flags and their help."""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest

import burstnus
from burstnus.cli import build_parser
from burstnus.cli.parser import COMMANDS, parse
from burstnus.engine.interface.parameters import describe
from tests.support import DESIGN, command


def test_a_range_may_start_below_zero(lab):
    assert command(f"{DESIGN} --exclude -0.1:1.5 -3:-2") == 0
    assert min(json.loads(Path("design/design.json").read_text())["problem"]["ppm"]) == pytest.approx(2.13, abs=0.01)


def test_every_flag_is_an_argument_of_its_function():
    commands = build_parser()._subparsers._group_actions[0].choices
    for name, parser in commands.items():
        flags = {action.dest for action in parser._actions} - {"help", "json"}
        arguments = set(inspect.signature(getattr(burstnus, name)).parameters)
        assert flags == arguments - {"progress", "tell", "client", "custom"}, name


def test_help_imports_nothing_heavy():
    program = "import sys, burstnus.cli as cli; cli.build_parser(); print(*{'numpy', 'rich'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout == "\n"


def help_of(name, capsys):
    assert command(f"{name} --help") == 0
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_gives_the_functions_own_words_and_defaults(name, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")  # or a line may break at a hyphen
    shown, function = help_of(name, capsys), getattr(burstnus, name)
    for argument in inspect.signature(function).parameters.values():
        parameter = describe(name, argument.name)[1]
        assert parameter.text in " ".join(function.__doc__.split())
        if parameter.kind:
            has_default = type(argument.default) in (int, float, str)
            assert parameter.text + f" (default: {argument.default})" * has_default in shown


def test_everyday_flags_come_first(capsys):
    shown = help_of("reconstruct", capsys)
    assert shown.startswith("usage: burstnus reconstruct DATA --out DIR [options]")
    places = [shown.index(flag) for flag in ("--schedule FILE", "--prior", "--chunk-points", "--tmult", "--workers")]
    assert places == sorted(places)


def test_switches_lists_and_large_numbers_become_arguments():
    words = "reconstruct x --out y --no-joint --no-overlap-check --size 1e2 --size 8 --ppm-range 9 -1e0 --force"
    assert parse(words.split()) == {
        "command": "reconstruct",
        "data": "x",
        "out": "y",
        "joint": False,
        "overlap_check": False,
        "size": [100, 8],
        "ppm_range": [9, -1],
        "force": True,
    }


def test_a_long_seed_keeps_its_digits(capsys):
    assert command(f"schedule --size 8 --keep 2 --seed {2**60 + 1} --json") == 0
    assert json.loads(capsys.readouterr().out)["arguments"]["seed"] == 2**60 + 1


def test_the_parser_gives_numbers_as_numbers():
    flags = ["--out=here", "--keep=9", "--chunks=40", "--candidates=1e7", "--sw=3000.5", "--target-error=5%"]
    given = build_parser().parse_args(["design", "proton", *flags])
    assert (given.chunks, given.candidates, given.sw, given.target_error) == (40, 10**7, 3000.5, 0.05)
