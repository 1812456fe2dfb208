"""The airflow and the ECG-derived respiration as inputs of the minute model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from spo2lab import apnoea, evaluate
from spo2lab.apnoea import MinuteModel
from spo2lab.apnoea.respiration import edr_by_second
from spo2lab.apnoea.signals import mean_by_second

ALL = ["spo2", "heart_rate", "airflow", "edr"]
each_signal = pytest.mark.parametrize("name", ["airflow", "edr"])


@pytest.fixture(scope="module")
def studies():
    return [replace(study, beat_s=study.true_beat_s) for study in apnoea.simulate_studies(3, 1)]


@pytest.fixture(scope="module")
def nights(studies):
    return [study.night(breathing=True) for study in studies]


def test_each_second_holds_nothing_later():
    flow = mean_by_second(np.array([1, 2, 3, 10, 20, np.nan, np.nan, np.nan]), 2.5, 4)
    np.testing.assert_array_equal(flow, [2, 15, np.nan, np.nan])
    beats = pd.DataFrame({"time_s": [0.5, 1.2, 2.0], "edr": [7.0, 8, 9]})
    np.testing.assert_array_equal(edr_by_second(beats, 7), [np.nan, 7, 9, 9, 9, 9, np.nan])


def test_the_derived_respiration_follows_the_airflow(nights):
    assert pd.Series(nights[0].edr).corr(pd.Series(nights[0].airflow).shift(1)) > 0.3


def test_an_airflow_that_made_the_labels_is_withheld(studies, nights):
    assert nights[0].channels == tuple(ALL)
    by_rule = replace(studies[0], labels=None).night(breathing=True)
    assert by_rule.labelled and by_rule.channels == ("spo2", "heart_rate", "edr")


def test_only_a_model_that_asks_reads_them(studies, nights):
    plain = [study.night() for study in studies]
    assert plain[0].channels == ("spo2", "heart_rate")
    expected = MinuteModel().fit(plain[1:]).probability(plain[0])
    np.testing.assert_array_equal(MinuteModel().fit(nights[1:]).probability(nights[0]), expected)
    np.testing.assert_array_equal(MinuteModel(channels=ALL).fit(nights[1:]).probability(plain[0]), expected)
    assert apnoea.count_subjects([*nights, *(replace(night, name="copy") for night in plain)]) == 3


@each_signal
def test_it_detects_alone_in_any_unit_and_not_when_flat(nights, name):
    night, *training = (replace(night, **{name: night.airflow}) for night in nights)  # a clean signal in either place
    model = MinuteModel(channels=name).fit(training)
    found, values = model.probability(night), getattr(night, name)
    assert roc_auc_score(night.labels, found) > 0.8
    np.testing.assert_allclose(model.probability(replace(night, **{name: 5 - 1e3 * values})), found, atol=1e-6)
    flat = np.where(np.arange(len(values)) < 1800, values, 0)
    assert np.isnan(model.probability(replace(night, **{name: flat}))[35:55]).all()


@each_signal
@pytest.mark.parametrize("future", [np.nan, 0, 50])
def test_its_future_cannot_change_a_forecast(nights, name, future):
    model, values = MinuteModel(1, name).fit(nights[1:]), getattr(nights[0], name).copy()
    values[1150:1170] = np.nan
    before = model.probability(replace(nights[0], **{name: values}))
    values[1200:] = future
    after = model.probability(replace(nights[0], **{name: values}))
    np.testing.assert_array_equal(after[:21], before[:21])
    assert after[21] != before[21]


@each_signal
@pytest.mark.parametrize("base", ["spo2", "heart_rate"])
def test_the_audit_covers_it_even_if_one_night_alone_has_it(nights, name, base):
    def reading(shift_s, fill=lambda values: values):
        def model(night):
            if name not in night.channels:
                return np.arange(night.minutes) % 2
            return fill(pd.Series(getattr(night, name))).rolling(60, 1).std().shift(1 - shift_s).to_numpy()[::60]

        return model

    bare = [apnoea.Night(**{base: getattr(night, base)}, labels=night.labels, name=night.name) for night in nights]
    bare[1] = replace(bare[1], **{name: getattr(nights[1], name)})
    models = {
        "honest": reading(0),
        "second": reading(1),
        "scaled": reading(0, lambda values: values / values.std()),
        "gaps": reading(0, pd.Series.bfill),
    }
    table = evaluate.compare(apnoea.MinuteTask(1), models, bare[:2]).table
    assert set(table.index[table["looks_ahead"]]) == {"second", "scaled", "gaps"}
