"""SciPy's LAPACK."""

from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any


@cache
def lapack() -> Any:
    """The package around the wrappers takes longer to import than a FID to fill, so it is the second choice."""
    folder = Path(str(import_module("scipy").__file__)).with_name("linalg")
    with suppress(ImportError):
        if (spec := PathFinder.find_spec("scipy.linalg._flapack", [str(folder)])) and spec.loader:
            spec.loader.exec_module(module := module_from_spec(spec))
            return module
    return import_module("scipy.linalg.lapack")
