import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter, savgol_filter
from scipy.stats import norm
from statsmodels.tsa.ar_model import AutoReg

from spo2lab import InputError, Recording
from spo2lab.forecast import (
    AR,
    ARX,
    Forecast,
    ProbabilisticAR,
    ar_evaluation,
    audit,
    simulate_patient,
    smooth_tikhonov,
    split_night,
)

PATIENT = simulate_patient(46, 2000)
LIVE, PUBLISHED = split_night(PATIENT), split_night(PATIENT, "published")


def test_importing_loads_no_heavy_library():
    heavy = {"sklearn", "numba", "cvxpy", "statsmodels", "matplotlib"}
    code = f"import sys, spo2lab.forecast; sys.exit(' '.join({heavy} & sys.modules.keys()) or None)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_ar_forecasts_as_statsmodels_does_with_its_horizon_in_seconds():
    y = 90 + lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=400))
    reference = AutoReg(y, 4, trend="n").fit().forecast(7)
    np.testing.assert_allclose(AR(4, horizon_s=14).fit(y).forecast(y).values[-1], reference)


def test_only_the_training_part_is_fitted_and_no_row_spans_two_nights():
    altered = replace(
        LIVE, inputs=np.where(LIVE.testing, 50, LIVE.inputs), truth=np.where(LIVE.testing, 50, LIVE.truth)
    )
    for model in (AR(), AR(strategy="direct")):
        np.testing.assert_array_equal(model.fit(altered).coefficients, model.fit(LIVE).coefficients)
    steady = [Recording(np.full(100, level), 2) for level in (99.0, 60.0)]
    np.testing.assert_allclose(AR(1).fit(steady).coefficients, 1)


def test_a_score_worked_on_paper():
    """One sample at 85 lies in the 4 s windows of two origins. Persistence alarms only from that sample itself."""
    spo2 = np.full(400, 95.0)
    spo2[300] = 85
    night = split_night(Recording(spo2, 2), train_s=400, test_s=400)
    held = Forecast(night, np.zeros((400, 2))).persistence()
    assert held.score()[[*"abcd", "window_s"]].tolist() == [0, 1, 2, 195, 4]
    assert held.rmse(2) == pytest.approx(np.sqrt(200 / 199))
    assert held.score(critical=80)[[*"abc"]].tolist() == [0, 0, 0]
    assert [made.lead_times().longest_s.item() for made in (held, held.always())] == [0, 4]


@pytest.mark.parametrize("night", [LIVE, PUBLISHED], ids=["live", "published"])
def test_the_public_models_agree_with_the_released_functions(night):
    np.testing.assert_allclose(AR().fit(night).forecast(night).values, ar_evaluation.forecast(night, 10))
    np.testing.assert_allclose(ARX().fit(night).forecast(night).values, ar_evaluation.forecast_with_pulse(night, 10))


def test_a_deployed_model_reads_the_smoother_as_solved_at_each_origin():
    model, t = AR().fit(PUBLISHED), 1500
    expected = model.forecast(smooth_tikhonov(LIVE.unsmoothed[: t + 1])).values[-1]
    np.testing.assert_allclose(model.deploy(LIVE).values[t], expected, atol=1e-3)


@pytest.mark.parametrize(
    "smoother",
    [
        smooth_tikhonov,
        lambda y: savgol_filter(y, 11, 2),
        lambda y: np.append(y[1:], y[-1]),
        lambda y: y - y.mean() + 95,
        lambda y: pd.Series(y).rolling(3, center=True).median(),
    ],
)
def test_a_smoother_that_looks_ahead_is_refused_live_and_accepted_as_published(smoother):
    with pytest.raises(InputError, match=r"cannot be used live\. Looks ahead"):
        split_night(PATIENT, "live", smoother)
    assert np.isfinite(split_night(PATIENT, "published", smoother).truth).mean() > 0.9


def test_a_causal_function_is_accepted_live_and_starts_again_after_a_gap():
    spo2 = PATIENT.spo2.copy()
    spo2[500:520] = np.nan
    recording = replace(PATIENT, spo2=spo2)
    night = split_night(recording, "live", lambda y: pd.Series(y).ewm(alpha=0.35, adjust=False).mean())
    np.testing.assert_allclose(night.inputs, split_night(recording, "live", "ewma").inputs)
    np.testing.assert_array_equal(night.truth, split_night(recording).truth)


@pytest.mark.parametrize("interval_s", [0.25, 1, 3])
@pytest.mark.parametrize("model", [AR(), ARX(), ProbabilisticAR(paths=50)], ids=lambda model: type(model).__name__)
def test_risk_gives_a_causal_score_for_each_sample(model, interval_s):
    recording = PATIENT.between(0, 400).resample(interval_s)
    risk = model.fit([PATIENT]).risk(recording)
    assert risk.shape == (len(recording),) and np.isfinite(risk[recording.time_s >= 20]).all()
    assert pd.Series(risk).corr(pd.Series(recording.spo2)) < 0
    assert not audit(model.risk, recording, places=2).looks_ahead


def test_risk_reads_the_present_sample_on_odd_seconds_too():
    recording = Recording(np.arange(99.0, 79, -1), 1)
    model = AR(1).fit(np.full(50, 95.0))
    np.testing.assert_allclose(model.risk(recording), 89 - recording.spo2, atol=1e-9)


def test_arx_falls_back_on_ar_without_a_pulse():
    bare = replace(PATIENT, pulse=None)
    np.testing.assert_allclose(ARX().fit(PATIENT).risk(bare), AR().fit(PATIENT).risk(bare))


def test_the_probability_of_a_random_walk_is_the_normal_integral():
    y = 93 + np.cumsum(np.random.default_rng(1).normal(0, 0.1, 20_000))
    model = ProbabilisticAR(1, horizon_s=2, paths=10_000).fit(y)
    levels = np.array([88.9, 89, 89.1, 89.2])
    np.testing.assert_allclose(model.probability(levels), norm.cdf((89 - levels) / 0.1), atol=0.02)


def test_the_probability_counts_any_step_of_a_path_and_rounds_as_the_oximeter_does():
    model = ProbabilisticAR(1, horizon_s=4).fit(np.full(50, 95.0))
    model.errors = np.array([[0, 0], [-1.6, 0], [0, -3], [-1.4, -1.4]])
    np.testing.assert_array_equal(model.probability([91, 89, 99, np.nan]), [0.5, 1, 0, np.nan])


def test_the_probability_has_a_better_brier_score_than_a_yes_or_no():
    brier = ProbabilisticAR().fit(LIVE).score(LIVE).set_index("model").brier
    assert brier["probability"] < brier["ar"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: AR(horizon_s=5), "multiple of 2 s"),
        (lambda: AR(critical=0.89 * 1000), "in percent"),
        (lambda: AR(strategy="mimo"), "strategy"),
        (lambda: AR().forecast(LIVE), "not been fitted"),
        (lambda: ProbabilisticAR().risk(PATIENT), "not been fitted"),
        (lambda: AR().fit(PUBLISHED).forecast(PATIENT), "fitted on smoothed"),
        (lambda: ARX().fit(split_night(PATIENT, "live", "ewma")).risk(PATIENT), "fitted on smoothed"),
        (lambda: AR().fit([]), "no night"),
        (lambda: AR().fit("night.csv"), "read_oximetry"),
        (lambda: AR().fit(LIVE).forecast(LIVE).score(60), "reach only 20 s"),
        (lambda: AR().fit(LIVE).deploy(PUBLISHED), "live night"),
        (lambda: ARX().fit(replace(PATIENT, pulse=None)), "pulse channel"),
        (lambda: Forecast(LIVE, np.zeros(5)), "a row for each"),
        (lambda: split_night(PATIENT.spo2), "needs a Recording"),
        (lambda: split_night(PATIENT, "published", lambda y: y[1:]), "smoother failed"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
