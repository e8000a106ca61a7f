"""Every public name is documented in full, and its example runs."""

import dataclasses
import doctest
import inspect
import re
import textwrap
from functools import cached_property

import numpy as np
import pytest

import burstnus


def sections(documented):
    """A docstring's text under each heading such as "Returns:", and under "" that before the first."""
    opening, *rest = re.split(r"(?m)^(\w+):\n", inspect.getdoc(documented) or "")
    return {"": opening} | {title: textwrap.dedent(text) for title, text in zip(rest[::2], rest[1::2], strict=True)}


def entries(section):
    return re.findall(r"(?m)^(\w+): ", section)


PUBLIC = {name: getattr(burstnus, name) for name in burstnus.__all__ if not name.startswith("_")}
FUNCTIONS = [name for name, public in PUBLIC.items() if inspect.isfunction(public)]
CLASSES = [name for name in PUBLIC if name not in FUNCTIONS]
WITH_EXAMPLE = [name for name, public in PUBLIC.items() if "Example" in sections(public)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_parameters_result_and_errors(name):
    documented = sections(PUBLIC[name])
    assert list(documented) == ["", "Args", "Returns", "Raises", "Example"]
    assert entries(documented["Args"]) == list(inspect.signature(PUBLIC[name]).parameters)


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_documents_its_fields_and_appears_in_an_example(name):
    public = PUBLIC[name]
    fields = {field.name for field in dataclasses.fields(public)} if dataclasses.is_dataclass(public) else set()
    own = (fields & set(inspect.get_annotations(public))) | {
        member for member, value in vars(public).items() if isinstance(value, property | cached_property)
    }
    assert set(entries(sections(public).get("Attributes", ""))) == {field for field in own if field[0] != "_"}
    returned = [inspect.signature(PUBLIC[function]).return_annotation for function in FUNCTIONS]
    assert name in WITH_EXAMPLE or public in returned


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in ("demo", "doctor"))) for name in WITH_EXAMPLE]
)
def test_the_example_runs_and_prints_what_it_shows(spectrometer, name):
    names = {"burstnus": burstnus, "np": np}
    example = doctest.DocTestParser().get_doctest(sections(PUBLIC[name])["Example"], names, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert (failed, attempted > 0) == (0, True)
