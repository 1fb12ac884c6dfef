"""Every public name documents itself, so that help() suffices, and its examples print what they say."""

import doctest
import inspect
import re
import warnings

import pytest
from pydantic import BaseModel

import gprbed
from gprbed.geometries.base import TAGS

SECTION = re.compile(r"^(\w+)\n-+\n", re.MULTILINE)
NAMES = [name for name in gprbed.__all__ if not name.isupper()]  # AIR and METAL are values
CLASSES = [name for name in NAMES if inspect.isclass(getattr(gprbed, name))]


def sections(thing):
    """Return the parts of a numpydoc docstring by their headings."""
    summary, *rest = SECTION.split(inspect.cleandoc(thing.__doc__ or ""))
    return {"summary": summary} | dict(zip(rest[::2], rest[1::2], strict=True))


def described(thing):
    """Return the parameters that have a description indented beneath their name."""
    entries = re.findall(r"^(\S.*?)(?: : .*)?\n    \S", sections(thing).get("Parameters", ""), re.MULTILINE)
    return sorted(name.lstrip("*") for entry in entries for name in entry.split(", "))


def fields_of(table):
    return [name for name, field in table.model_fields.items() if field.description or name not in TAGS]


def parameters(thing):
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return []
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        return ["frequency"] if thing.__base__ is gprbed.Pulse else sorted(fields_of(thing))
    return sorted(set(inspect.signature(thing).parameters) - {"self"})


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_documents_its_parameters_and_its_result_and_has_an_example(name):
    thing = getattr(gprbed, name)
    parts = sections(thing)
    assert parts["summary"].partition("\n")[0].endswith(".")
    assert described(thing) == parameters(thing)
    if not inspect.isclass(thing) and inspect.signature(thing).return_annotation is not None:
        assert {"Returns", "Yields"} & set(parts)
    assert any(example.want for example in doctest.DocTestParser().get_examples(parts["Examples"]))


@pytest.mark.parametrize("name", CLASSES)
def test_a_public_class_documents_its_own_methods_and_properties(name):
    owner = getattr(gprbed, name)
    keys = vars(owner).keys() - inspect.get_annotations(owner).keys()  # a field's default may be a function
    members = {key: getattr(owner, key) for key in keys if not key.startswith(("_", "model_"))}
    routines = {key: member for key, member in members.items() if inspect.isroutine(member)}
    properties = {key: member for key, member in members.items() if isinstance(member, property)}
    assert [key for key, member in (routines | properties).items() if not member.__doc__] == []
    assert [
        key for key, member in routines.items() if described(member) and described(member) != parameters(member)
    ] == []


@pytest.mark.full
@pytest.mark.xdist_group("docstrings")  # the examples share their solutions and their compiled code
@pytest.mark.parametrize("name", NAMES)
def test_the_example_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(getattr(gprbed, name).__doc__, {}, name, None, 0)
    report = []
    with warnings.catch_warnings(action="error", category=gprbed.GprbedWarning):
        outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)
