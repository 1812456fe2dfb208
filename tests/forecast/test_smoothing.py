import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording
from spo2lab.forecast import smooth_tikhonov
from spo2lab.forecast.series import clean, steps
from spo2lab.forecast.smoothing import SMOOTHERS, smooth, smooth_causal, smooth_ewma, smooth_sma

NAN = np.nan
Y = np.round(94 + np.cumsum(np.random.default_rng(0).normal(0, 0.5, 400)))


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("weight", [0, 0.5, 20, 3000])
def test_tikhonov_is_the_dense_least_squares_solution(order, weight):
    y, identity = Y[:80], np.eye(80)
    design = np.vstack([identity, weight * np.diff(identity, order, axis=0)])
    expected = np.linalg.lstsq(design, np.append(y, np.zeros(80 - order)))[0]
    assert_allclose(smooth_tikhonov(y, weight, order), expected, atol=1e-7)


def test_tikhonov_is_the_papers_integral_form():
    integral, rough = np.tril(np.ones((60, 60))), np.diff(np.eye(60)[1:], 2, axis=0)  # w[0] is a level, not a rate
    w = np.linalg.lstsq(np.vstack([integral, 20 * rough]), np.append(Y[:60], np.zeros(57)))[0]
    assert_allclose(smooth_tikhonov(Y[:60]), integral @ w, atol=1e-8)


def test_a_huge_weight_leaves_the_best_parabola():
    t = np.arange(100)
    assert_allclose(smooth_tikhonov(Y[:100], 1e10), np.polyval(np.polyfit(t, Y[:100], 2), t), atol=1e-5)


@pytest.mark.parametrize("y", [[], [95], [95, 90, 97], [89] * 50, [NAN] * 3, [NAN, 95, NAN]])
def test_tikhonov_leaves_short_and_constant_series_exactly(y):
    assert_array_equal(smooth_tikhonov(y), y)


def test_tikhonov_takes_any_numeric_sequence_and_changes_none():
    y = Y.copy()
    for given in (y, list(Y), Y.astype(np.uint8), pd.Series(Y, index=range(5, 405), dtype="Int64")):
        assert_array_equal(smooth_tikhonov(given), smooth_tikhonov(Y))
    assert_array_equal(y, Y)
    assert np.isnan(smooth_tikhonov(np.ma.masked_equal([95, 0, 96], 0))[1])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(([[1, 2]],), "one series"), (([1, np.inf],), "infinite"), ((["a"],), "numbers"), ((Y, -1), "weight")],
)
def test_tikhonov_names_bad_input(arguments, words):
    with pytest.raises(InputError, match=words):
        smooth_tikhonov(*arguments)


@pytest.mark.parametrize("method", SMOOTHERS)
def test_no_smoother_reaches_across_a_gap(method):
    joined = smooth(np.concatenate([Y[:50], [NAN], Y[50:90] - 20]), method)
    assert_allclose(joined, np.concatenate([smooth(Y[:50], method), [NAN], smooth(Y[50:90] - 20, method)]))


def test_moving_averages_match_pandas():
    assert_allclose(smooth_sma(Y, 5), pd.Series(Y).rolling(5, min_periods=1).mean())
    assert_allclose(smooth_ewma(Y, 0.35), pd.Series(Y).ewm(alpha=0.35, adjust=False).mean())


@pytest.mark.parametrize("back", [0, 7])
def test_the_causal_filter_is_tikhonov_on_the_past_alone(back):
    expected = [smooth_tikhonov(Y[: t + 1])[t - back] for t in (250, 399)]
    assert_allclose(smooth_causal(Y, back=back)[[250, 399]], expected, atol=1e-8)


def test_twelve_seconds_are_held_and_more_split_the_record():
    recording = Recording([0, 95] + [0] * 6 + [96] + [NAN] * 7 + [97], 2, [60, 61, 29] + [62] * 14)
    assert_array_equal(clean(recording).spo2, [NAN] + [95] * 7 + [96] + [NAN] * 7 + [97])
    assert_array_equal(clean(recording, live=True).spo2, [NAN] + [95] * 7 + [96] * 7 + [NAN, 97])
    assert_array_equal(clean(recording).pulse[:4], [60, 61, 61, 62])


def test_resampling_takes_the_latest_sample():
    assert_array_equal(clean(Recording([90, 91, NAN, 93, 94])).spo2, [90, 91, 94])
    assert_array_equal(clean(Recording([90, 93], 3)).spo2, [90, 90, 93])


def test_slow_recordings_and_odd_horizons_are_refused():
    with pytest.raises(InputError, match="60 s apart"):
        clean(Recording(Y, 60))
    with pytest.raises(InputError, match="multiple of 2 s"):
        steps(15)
