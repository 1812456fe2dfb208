from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from spo2lab import read_oximetry
from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording
from spo2lab.forecast import AR, ar_evaluation
from spo2lab.forecast.events import Event
from spo2lab.forecast.mip.baseline import baseline
from spo2lab.forecast.protocols import PROTOCOLS, prepare_both, split_night
from spo2lab.forecast.simulate import simulate_cohort, simulate_patient
from spo2lab.forecast.smoothing import CAUSAL_SMOOTHERS
from spo2lab.forecast.svm.machine import fit_svm, score_svm
from spo2lab.oximetry import summarise

PATIENT = simulate_patient(46, 2500).resample(1)


def with_another_future(recording, last, seed):
    rng, spo2, pulse = np.random.default_rng(seed), recording.spo2.copy(), recording.pulse.copy()
    spo2[last + 1 :], pulse[last + 1 :] = rng.integers(70, 101, (2, len(spo2) - last - 1))
    spo2[last + 1 : last + 1 + rng.integers(30)] = np.nan
    return replace(recording, spo2=spo2, pulse=pulse)


@settings(max_examples=25)
@given(st.integers(1001, 1300), st.sampled_from(CAUSAL_SMOOTHERS), st.integers(0, 20), st.integers(0, 99))
def test_samples_after_t_never_change_a_live_forecast_at_t(t, method, lost, seed):
    t += 200  # past the training part, whatever its gaps
    spo2 = PATIENT.spo2.copy()
    spo2[2 * t + 1 - lost : 2 * t + 1] = np.nan  # a dropout whose length only the future settles
    recording = replace(PATIENT, spo2=spo2)

    def outputs(recording):
        case = split_night(recording, "live", method, train_s=2000, test_s=1200)
        phi = fit_svm(case.inputs[: case.split], 0.1, 1, 3, truth=case.truth[: case.split], centre=89)
        made = [ar_evaluation.forecast(case, 10, strategy=name) for name in ("recursive", "direct")]
        made += [ar_evaluation.forecast_with_pulse(case, 10, live_pulse=name) for name in ("forecast", "held")]
        return np.column_stack([*made, score_svm(case.inputs, phi, 89), baseline(case.held)])[: t + 1]

    assert_allclose(outputs(with_another_future(recording, 2 * t, seed)), outputs(recording), rtol=0, atol=1e-9)


def test_they_do_change_a_published_one():
    cases = [
        split_night(r, "published", train_s=2000, test_s=1200) for r in (PATIENT, with_another_future(PATIENT, 2400, 3))
    ]
    first, second = (ar_evaluation.forecast(case, 10)[1200, -1] for case in cases)
    assert abs(first - second) > 0.1


def test_the_split_counts_valid_samples_and_shrinks_in_proportion():
    spo2 = np.concatenate([[np.nan] * 10, [95] * 100, [np.nan] * 106, [95] * 1394])
    for case in prepare_both(Recording(spo2, 2), 13_000, 2000).values():
        assert (len(case.truth), case.split) == (1600, 1400)
    with pytest.raises(InputError, match="too short"):
        split_night(Recording(spo2[:300], 2), "live")
    with pytest.raises(InputError, match="live filter"):
        split_night(PATIENT, "live", smoother="tikhonov")


def test_a_signal_that_stays_on_the_critical_level_is_all_hits():
    for case in prepare_both(Recording(np.full(1000, 89.0), 2), 500, 500).values():
        score = ar_evaluation.score(case, ar_evaluation.forecast(case, 10), Event(), 10)
        assert [score[name] for name in "abcd"] == [490, 0, 0, 0]


def test_the_simulated_cohort_spans_the_papers_range():
    cohort = simulate_cohort()
    odi = [summarise(patient)["odi4"] for patient in cohort]
    assert odi == sorted(odi, reverse=True)
    assert odi[0] == pytest.approx(46, rel=0.1)
    assert odi[-1] < 1
    for patient in cohort:
        assert (len(patient), patient.interval_s, patient.simulated) == (15_000, 2, True)
        assert 0 < np.isnan(patient.spo2).mean() < 0.03
        assert_array_equal(patient.spo2, patient.spo2.round())
    assert_array_equal(simulate_cohort(2)[1].spo2, cohort[1].spo2)
    assert not np.array_equal(simulate_cohort(1, seed=1)[0].spo2, cohort[0].spo2, equal_nan=True)


@pytest.fixture(scope="module")
def nights(real_data):
    return read_oximetry(real_data / "hugcdn" / "nights" / "D*")


def test_simulated_patients_resemble_real_nights_with_as_many_events(nights):
    def statistics(recording):
        two_s = recording.resample(2)
        y = pd.Series(two_s.spo2)
        row = {"odi": summarise(recording)["odi4"], "median": y.median(), "sd": y.std(), "critical": (y <= 89).mean()}
        return row | {"change_20s": y.diff(10).std(), "pulse_sd": np.nanstd(two_s.pulse)}

    real, simulated = (
        pd.DataFrame(map(statistics, group)).query("20 < odi < 50") for group in (nights, simulate_cohort())
    )
    assert len(real) >= 5
    assert simulated.median().between(real.min(), real.max()).all()


def test_real_nights_land_near_the_paper_as_published_and_near_persistence_live(nights):
    rows = []
    for night in nights:
        for case in (split_night(night, protocol) for protocol in PROTOCOLS):
            forecast = AR().fit(case).forecast(case)
            rows += [forecast.score(), forecast.persistence().score()]
    tpr = pd.DataFrame(rows).groupby("method").tpr.median()
    assert 0.85 < tpr["published"] < 0.95
    assert abs(tpr["live"] - tpr["persistence"]) < 0.05
    assert tpr["live"] < 0.6
