import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spo2lab import InputError, Recording, markov
from spo2lab.markov import williams_index
from spo2lab.markov.transitions import count_transitions, log_models
from tests.markov import slow

E = math.e


def model(*window):
    return np.exp(log_models(np.array([window], dtype=float))[0])


def test_the_four_scenes_worked_on_paper():
    p = model(96, 96, 96, 97, 96, 95, 96, 97, 97, 98)
    assert p[96] == pytest.approx([1 / 5, 2 / 5, 2 / 5])  # scene 1
    assert p[95] == pytest.approx([0.5 / (E + 1), 0.5 * E / (E + 1), 1 / 2])  # scene 3: 94 is one step outside
    assert p[98] == pytest.approx([1 / 3] * 3)  # reached but never left: scene 4 with d(origin) = 0
    far = np.exp([-2 * 3, -2 * 2, -2 * 1])
    assert p[93] == pytest.approx(far / far.sum())  # scene 4
    assert model(96, 96, 96, 97)[96] == pytest.approx([1 / 4, 2 / 4, 1 / 4])  # scene 2


def test_the_end_rows_have_two_transitions():
    assert model(100, 100, 100, 99)[100] == pytest.approx([1 / 3, 2 / 3, 0])
    assert model(0, 0, 0)[0] == pytest.approx([0, 2 / 3, 1 / 3])


def test_interpolation_rounds_halves_up():
    counts = count_transitions(np.array([[96.0, 94, 95]]))[0]  # M = 2: 96 95 94 (94.5→95) 95
    assert counts[94:97].tolist() == [[0, 0, 1], [1, 1, 0], [1, 0, 0]]


series = st.lists(st.one_of(st.integers(92, 100), st.integers(0, 100), st.just(95.5)), min_size=9, max_size=16)


@given(series, series, st.integers(2, 6), st.integers(1, 3))
def test_equals_the_slow_version(reference, test, window, step):
    expected = slow.log_williams_index(reference, test, window, step)
    assert markov.log_williams_index(reference, test, window, step) == pytest.approx(expected, rel=1e-9, abs=1e-8)


def test_blocks_do_not_change_the_result(monkeypatch):
    reference, test = np.random.default_rng(0).integers(94, 98, (2, 100))
    whole = markov.log_williams_index(reference, test)
    monkeypatch.setattr(williams_index, "_BLOCK", 4)
    assert markov.log_williams_index(reference, test) == pytest.approx(whole)


def test_memory_does_not_grow_as_reference_times_test():
    reference, test = np.random.default_rng(0).integers(94, 98, (2, 3000))
    tracemalloc.start()
    markov.log_williams_index(reference, test, step=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * 3000 * 8 / 2


def test_missing_samples_are_never_anomalies():
    test = np.full(60, 96.0)
    test[22] = np.nan
    result = markov.detect(np.full(100, 96), test, "paper")
    assert result["log_wi"].isna().tolist() == [False, True, True, True, True, False, False, False, False]
    assert not result["alarm"].any()


def test_times_follow_the_recording():
    reference, test = Recording(np.full(60, 97), 4), Recording(np.full(25, 90), 4)
    result = markov.detect(reference, test)
    assert result["time_s"].tolist() == [76, 96]
    assert result["alarm"].all()
    assert markov.detect(reference, test.between(0, 8)).empty


@pytest.mark.parametrize(
    ("reference", "options", "message"),
    [
        ([96] * 24, {}, "reference is too short"),
        ([96] * 10 + [np.nan] + [96] * 20, {}, "reference is too short"),
        ([96] * 40 + [127], {}, "outside 0–100"),
        ([96] * 40, {"window": 1}, "window must be"),
        ([96] * 40, {"threshold": "papre"}, "Did you mean 'paper'"),
    ],
)
def test_bad_input_is_named(reference, options, message):
    with pytest.raises(InputError, match=message):
        markov.detect(reference, [96] * 40, **options)
