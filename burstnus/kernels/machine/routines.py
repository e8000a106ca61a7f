"""SciPy's LAPACK, by the addresses that it publishes for Cython. Its Python wrappers would stall other threads."""

import ctypes
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

_NAME = "scipy.linalg.cython_lapack"
_signature = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@cache
def lapack() -> Any:
    """The package around it takes longer to import than a FID to fill, so it is the second choice."""
    folder = Path(str(import_module("scipy").__file__)).with_name("linalg")
    with suppress(ImportError):
        if _NAME not in sys.modules and (spec := PathFinder.find_spec(_NAME, [str(folder)])) and spec.loader:
            spec.loader.exec_module(module := module_from_spec(spec))
            sys.modules.pop(_NAME, None)  # or the package, once imported, would lack it
            return module
    return import_module(_NAME)


@cache
def routine(name: str) -> Callable[..., None]:
    """All its arguments are pointers."""
    capsule = lapack().__pyx_capi__[name]
    signature = _signature(capsule)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * signature.count(b"*"))(_address(capsule, signature))
