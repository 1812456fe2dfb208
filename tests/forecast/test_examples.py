"""The examples in the docstrings."""

import doctest
import inspect

import pytest

from spo2lab import forecast

PUBLIC = [getattr(forecast, name) for name in forecast.__all__]
WITH_EXAMPLES = [
    thing for thing in PUBLIC if thing.__module__.startswith("spo2lab.forecast.") and ">>>" in thing.__doc__
]


@pytest.mark.parametrize("thing", WITH_EXAMPLES, ids=lambda thing: thing.__name__)
def test_an_example_gives_what_it_shows(thing):
    tests = doctest.DocTestFinder().find(thing, globs=vars(inspect.getmodule(thing)))
    outcomes = [doctest.DocTestRunner().run(test) for test in tests]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0
