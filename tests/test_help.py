"""What a user sees on printing an object, or on asking for its help."""

import doctest
import importlib
import inspect
import re
import sys

import pytest

from spo2lab import Recording, apnoea, forecast, markov, oximetry, ppg, walk, workbench
from tests.released.surface import public_packages

PUBLIC = [getattr(package, name) for package in public_packages() for name in package.__all__]


def functions_of(thing):
    if not inspect.isclass(thing):
        return [thing] * inspect.isfunction(thing)
    members = (inspect.getattr_static(thing, name) for name in dir(thing) if not name.startswith("_"))
    unwrapped = (getattr(m, "fget", None) or getattr(m, "func", None) or getattr(m, "__func__", m) for m in members)
    return [member for member in unwrapped if inspect.isfunction(member)]


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("spo2lab.")


def met_by_users():
    """The public functions and classes, and the classes that they return or hold."""
    found, waiting = {}, list(filter(is_ours, PUBLIC))
    while waiting:
        if (thing := waiting.pop()) in found:
            continue
        found[thing] = None
        kinds = [(function, function.__annotations__.get("return")) for function in functions_of(thing)]
        if inspect.isclass(thing):
            kinds += [(thing, kind) for name, kind in inspect.get_annotations(thing).items() if name[0] != "_"]
        for owner, kind in kinds:
            names = vars(sys.modules[owner.__module__]) if owner.__module__ in sys.modules else {}
            named = (names.get(word) for word in re.findall(r"\w+", str(kind)))
            waiting += [each for each in named if inspect.isclass(each) and is_ours(each)]
    return list(found)


MET = met_by_users()


def test_no_model_or_result_prints_as_an_address():
    classes = [thing for thing in MET if inspect.isclass(thing)]
    assert [thing for thing in classes if thing.__repr__ is object.__repr__] == []
    assert repr(workbench.between(1, 2)) == "Rule(from 1 to 2)"
    for task in forecast.FallTask(), apnoea.MinuteTask(), ppg.PulseTask(), markov.ChangeTask(), walk.CategoryTask():
        for model in task.models().values():
            if not inspect.isfunction(model):
                assert " at 0x" not in repr(model)


def test_no_help_points_to_a_file_that_is_not_installed():
    things = [each for thing in MET for each in (thing, *functions_of(thing))]
    assert [thing for thing in things if "docs/" in (thing.__doc__ or "")] == []


def test_the_help_defines_every_figure():
    night = Recording([96] * 60)
    for function in (oximetry.summarise, oximetry.biomarkers):
        assert [name for name in function(night) if f"`{name}`" not in function.__doc__] == []


@pytest.mark.parametrize("package", ["core", "evaluate", "oximetry", "warning", "workbench"])
def test_the_examples_give_what_they_show(package):
    homes = {thing.__module__ for thing in MET if thing.__module__.startswith(f"spo2lab.{package}.")}
    outcomes = [doctest.testmod(importlib.import_module(home)) for home in sorted(homes)]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0
