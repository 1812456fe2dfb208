import doctest
import inspect

import pytest

from spo2lab import ppg

WITH_EXAMPLES = [name for name in ppg.__all__ if ">>>" in (getattr(ppg, name).__doc__ or "") and name != "GENERIC"]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_gives_what_it_shows(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(getattr(ppg, name)), {}, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_objects_print_in_one_short_line():
    run, bench = ppg.simulate_exercise(moving_s=20, size=8), ppg.Bench.generic(0.02)
    models, pools = ppg.PulseTask(window_s=10).models(), run.pools()
    fit = ppg.fit_linearity(ppg.sweep_saturation(bench.only("peak_valley", "autocorrelation")))
    for thing in (run, bench, pools, pools.movement, fit, ppg.find_artefacts(run), *models.values()):
        assert len(repr(thing)) < 120 and "\n" not in repr(thing) and " at 0x" not in repr(thing)
    assert repr(models["tracker"]) == "tracker(window_s=10, step_s=2)"
    assert repr(models["constant"]) == "constant(not fitted)"
