"""Every public function and class documents its arguments, and the examples in them run."""

import dataclasses
import doctest
import importlib
import inspect
import re
import shutil
import typing

import pytest

from tests.released.surface import PACKAGES

MAIN = "read fit rank optimize recommend forecast backtest stability single_use FaultData"
STUDIES = "plan sweep uncertainty sensitivity portfolio"


def exported():
    modules = (importlib.import_module(f"srjax{package}") for package in PACKAGES)
    values = {name: getattr(module, name) for module in modules for name in module.__all__}
    return {name: value for name, value in values.items() if callable(value)}


def methods(owner):
    """Its public methods and properties, with those that it takes from a base of srjax."""
    ours = (base for base in owner.__mro__ if base.__module__.startswith("srjax."))
    members = {name: getattr(owner, name) for base in ours for name in vars(base) if name[0] != "_"}
    return {
        name: each
        for name, each in members.items()
        if inspect.isroutine(each) or isinstance(each, property)
    }


def arguments(value):
    if dataclasses.is_dataclass(value):
        return [field.name for field in dataclasses.fields(value)]
    if hasattr(value, "model_fields"):
        return list(value.model_fields)
    if not callable(value) or getattr(value, "__name__", "") == "_refuse":
        return []
    return [name for name in inspect.signature(value).parameters if name != "self"]


def undocumented(value, *docstrings):
    text = "\n".join(filter(None, docstrings))
    named = re.findall(r"`\*{0,2}(\w+)[^`]*`|^ +\*{0,2}(\w+):", text, re.MULTILINE)
    known = {name for pair in named for name in pair}
    return (
        [name for name in arguments(value) if name[0] != "_" and name not in known]
        if text
        else ["all"]
    )


@pytest.mark.parametrize(("name", "value"), exported().items(), ids=list(exported()))
def test_every_argument_is_documented(name, value):
    if not inspect.isclass(value):
        assert not undocumented(value, inspect.getdoc(value))
        return
    bases = [base for base in value.__mro__ if base.__module__.startswith("srjax.")]
    lacking = {name: undocumented(value, *(base.__doc__ for base in bases))}
    for key, method in methods(value).items():
        # A hook is documented once, where it is declared.
        lacking[key] = undocumented(
            method, *(getattr(base, key).__doc__ for base in bases if hasattr(base, key))
        )
        if not vars(value).get(key, method).__doc__ and any(
            key in vars(base) for base in bases[1:]
        ):
            lacking.pop(key)
    assert not {key: names for key, names in lacking.items() if names}


def test_no_public_function_returns_any():
    functions = {name: each for name, each in exported().items() if inspect.isfunction(each)}
    returned = {name: each.__annotations__["return"] for name, each in functions.items()}
    assert len(returned) > 25
    # `parameter` stands in a class body for a value of any type, as `dataclasses.field` does.
    assert [name for name, kind in returned.items() if kind in (typing.Any, "Any")] == ["parameter"]


def examples():
    everything = dict(exported())
    for name, owner in exported().items():
        own = vars(owner).keys() & methods(owner).keys() if inspect.isclass(owner) else ()
        everything |= {f"{name}.{key}": getattr(owner, key) for key in sorted(own)}
    return {
        name: each.__doc__ for name, each in everything.items() if ">>>" in (each.__doc__ or "")
    }


def test_the_main_names_have_examples():
    assert not {*MAIN.split(), *STUDIES.split()} - examples().keys()


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name == "learn")) for name in examples()],
)
def test_the_example_gives_what_it_shows(name, configs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(configs, tmp_path / "examples"))
    example = doctest.DocTestParser().get_doctest(
        examples()[name], {"__name__": "example"}, name, None, 0
    )
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed
