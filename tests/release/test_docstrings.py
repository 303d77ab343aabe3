"""`help()` explains every public name in full, and a class's name leads to one class."""

import ast
import dataclasses
import inspect
import re
from collections import defaultdict
from enum import Enum
from functools import cached_property
from importlib import import_module
from pathlib import Path
from textwrap import dedent
from typing import NamedTuple

import pytest

from tests.release.surface import PROGRAMS, public_objects

ROOT = Path(__file__).parents[2]
GENERATED_OR_FROZEN = (ROOT / "gasservice" / "v1", ROOT / "gasservice" / "storage" / "migrations")
PUBLIC = public_objects()
DEFINITIONS = {name: value for name, value in PUBLIC.items() if inspect.isclass(value) or callable(value)}


def written_docstring(definition):
    """Return the docstring in the source. `__doc__` may be inherited, or made up by `dataclass` or `NamedTuple`."""
    return ast.get_docstring(ast.parse(dedent(inspect.getsource(definition))).body[0]) or ""


def entries(docstring, heading):
    """Return the names that are described under a heading of a docstring in Google's style."""
    section = re.search(rf"^{heading}:\n((?: {{4}}.*\n?)+)", docstring, re.MULTILINE)
    return set(re.findall(r"^ {4}\**(\w+): \S", section[1], re.MULTILINE)) if section else set()


def parameter_gaps(name, function, docstring):
    parameters = set(inspect.signature(function).parameters) - {"self", "cls"}
    described = entries(docstring, "Args")
    yield from (f"{name} does not describe the parameter {one}" for one in sorted(parameters - described))
    yield from (f"{name} describes {one}, which is no parameter" for one in sorted(described - parameters))


def function_gaps(name, function):
    if not (docstring := inspect.cleandoc(function.__doc__ or "")):
        yield f"{name} has no docstring"
    yield from parameter_gaps(name, function, docstring)


def attributes_of(cls):
    """Return an enum's members, or a record's fields with those it inherits, as `help()` shows no base's docstring."""
    if issubclass(cls, Enum):
        return list(cls.__members__)
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls)]
    return list(getattr(cls, "_fields", ()))


def methods_of(cls):
    """Return the functions behind the public methods and properties that the project gives a class, by name."""
    own_classes = [base for base in reversed(cls.__mro__) if base.__module__.startswith((*PROGRAMS, __name__))]
    members = {name: member for base in own_classes for name, member in vars(base).items() if not name.startswith("_")}
    functions = {}
    for name, member in members.items():
        if isinstance(member, property):
            functions[name] = member.fget
        elif isinstance(member, cached_property):
            functions[name] = member.func
        elif isinstance(member, classmethod | staticmethod):
            functions[name] = member.__func__
        elif callable(member) and not inspect.isclass(member):
            functions[name] = member
    return functions


def class_gaps(name, cls):
    if not (docstring := written_docstring(cls)):
        yield f"{name} has no docstring"
    described = entries(docstring, "Attributes")
    for attribute in attributes_of(cls):
        if not attribute.startswith("_") and attribute not in described:
            yield f"{name} does not describe the attribute {attribute}"
    if "def __init__(" in inspect.getsource(cls):
        yield from parameter_gaps(name, cls.__init__, docstring)
    for method_name, method in methods_of(cls).items():
        yield from function_gaps(f"{name}.{method_name}", method)


def gaps(name, definition):
    """Return a sentence for each thing that `help()` would leave unexplained about a class or a function."""
    return list((class_gaps if inspect.isclass(definition) else function_gaps)(name, definition))


@pytest.mark.parametrize("name", sorted(DEFINITIONS))
def test_a_public_class_or_function_is_documented_in_full(name):
    assert gaps(name, DEFINITIONS[name]) == []


@pytest.mark.parametrize("name", sorted(PUBLIC.keys() - DEFINITIONS.keys()))
def test_a_public_constant_is_described_by_its_module(name):
    module, _, constant = name.rpartition(".")
    assert constant in entries(inspect.getdoc(import_module(module)), "Attributes")


def test_the_python_page_lists_names_to_check():
    assert {"gasservice.planning.plan", "gasservice.network.Pipe", "powerlink.coordinate"} <= DEFINITIONS.keys()


@dataclasses.dataclass
class Described:
    """A base.

    Attributes:
        id: Its name.
    """

    id: str

    @property
    def label(self):
        return self.id


@dataclasses.dataclass
class HalfDescribed(Described):
    """A subclass, whose id: is only mentioned.

    Attributes:
        length_m: Its length.
    """

    length_m: float

    def scaled(self, factor, *, exact=False):
        """Return a longer one.

        Args:
            factor: How much longer.
            rounded: A parameter that it lacks.
        """


class Undescribed(NamedTuple):
    value: float


class Colour(Enum):
    """A colour.

    Attributes:
        RED: The first.
    """

    RED = 1
    BLUE = 2


def test_each_kind_of_gap_is_found():
    assert gaps("C", HalfDescribed) == [
        "C does not describe the attribute id",
        "C.label has no docstring",
        "C.scaled does not describe the parameter exact",
        "C.scaled describes rounded, which is no parameter",
    ]
    assert gaps("T", Undescribed) == ["T has no docstring", "T does not describe the attribute value"]
    assert gaps("E", Colour) == ["E does not describe the attribute BLUE"]


def test_no_two_classes_share_a_name():
    files_by_name = defaultdict(list)
    for path in (path for program in PROGRAMS for path in (ROOT / program).rglob("*.py")):
        if not any(map(path.is_relative_to, GENERATED_OR_FROZEN)):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ClassDef):
                    files_by_name[node.name.lstrip("_")].append(str(path.relative_to(ROOT)))
    assert "Network" in files_by_name
    assert {name: files for name, files in files_by_name.items() if len(files) > 1} == {}
