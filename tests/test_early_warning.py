import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import Ridge
from sklearn.metrics import average_precision_score, roc_auc_score
from spo2lab.forecast.warning import evaluation
from threadpoolctl import threadpool_info, threadpool_limits

from spo2lab import InputError, Recording, read_oximetry
from spo2lab.forecast import score_alarms, simulate_cohort, simulate_patient
from spo2lab.forecast.series import future_matrix
from spo2lab.warning import alarms, features, habits, trees
from spo2lab.warning.falls import lowest_ahead, moments, quiet
from spo2lab.warning.model import EarlyWarning
from spo2lab.warning.monitor import RiskStream
from tests.support import run_quickly

PATIENT = simulate_patient(40, 500, seed=9)


@given(st.integers(0, 249), st.sampled_from([0.5, 1, 2, 4]), st.integers(0, 99))
def test_the_future_cannot_change_a_risk(model, t, interval_s, seed):
    recording = PATIENT.resample(interval_s)
    rng = np.random.default_rng(seed)
    count = rng.integers(200)
    spo2 = np.r_[recording.spo2[: t + 1], rng.choice([np.nan, 70, 90, 99], count)]
    pulse = np.r_[recording.pulse[: t + 1], rng.choice([np.nan, 40, 130], count)]
    assert_array_equal(model.risk(Recording(spo2, interval_s, pulse))[: t + 1], model.risk(recording)[: t + 1])


def test_risk_is_one_at_the_level_and_nan_only_in_gaps(model):
    spo2 = np.r_[[96.0] * 50, [np.nan] * 300, 95, 89, 0, 93]
    risk = model.risk(Recording(spo2))
    assert_array_equal(np.isnan(risk), ~(spo2 > 0))
    assert risk[-3] == 1
    assert risk[-4] == model.risk(Recording([95]))[0]  # a long gap forgets the past


def test_raising_the_whole_history_never_raises_the_risk(model):
    lower, higher = model.risk(PATIENT), model.risk(replace(PATIENT, spo2=np.minimum(PATIENT.spo2 + 1, 100)))
    assert not (higher > lower).any()
    assert np.nanmean(higher) < np.nanmean(lower)


def heralded(seed, surge):
    """Falls at random times from a flat line, and a pulse that moves 15 s before each."""
    rng, spo2 = np.random.default_rng(seed), np.full(7200, 95.0)
    pulse = rng.normal(70, 1, len(spo2))
    for start in np.cumsum(rng.integers(60, 240, 40)):
        spo2[start : start + 10] = 87
        pulse[start - 15 : start] += surge
    return Recording(spo2, pulse=pulse)


def test_it_learns_which_way_this_patients_pulse_moves_before_a_fall():
    model = EarlyWarning(max_rows=10_000).fit([heralded(1, 8), heralded(2, -8)])
    for night in (heralded(3, 8), heralded(4, -8)):
        asked = moments(night)
        both, alone = (model.risk(r)[asked["sample"]] for r in (night, replace(night, pulse=None)))
        assert average_precision_score(asked.falls, both) > 0.6
        assert average_precision_score(asked.falls, alone) < 0.4


def test_the_nights_regression_is_ridge_regression():
    terms = np.random.default_rng(0).normal(size=(300, habits._TERMS + 1))
    terms[:, habits._CONSTANT] = 1
    terms[:, -1] += 2 + terms[:, 0] - terms[:, 12]
    products, weights, fits, _ = (part[2] for part in habits.Habits.unknown())
    for row in terms:
        habits._learn(row, habits._RUNS[2], products)
    for _ in range(5):
        habits._refit(habits._RUNS[2], products, weights, fits)
    others = np.delete(terms[:, :-1], habits._CONSTANT, axis=1)
    expected = Ridge(habits._RIDGE).fit(others, terms[:, -1]).predict(others)
    assert terms[:, :-1] @ weights == pytest.approx(expected, abs=1e-6)
    assert fits == pytest.approx([terms[:, -1].mean(), expected.std() + 0.02, terms[:, -1].std() + 0.05])


@pytest.mark.parametrize(("night", "use_pulse"), [(PATIENT, False), (replace(PATIENT, pulse=None), True)])
def test_a_model_that_learnt_from_no_pulse_ignores_one(night, use_pulse, tmp_path):
    EarlyWarning(max_rows=500, use_pulse=use_pulse).fit([night]).save(tmp_path / "model.json")
    model = EarlyWarning.load(tmp_path / "model.json")
    assert model.use_pulse == use_pulse
    assert_array_equal(model.risk(PATIENT), model.risk(replace(PATIENT, pulse=None)))


def test_a_pulse_that_is_lost_counts_as_none(model):
    lost = replace(PATIENT, pulse=np.where(PATIENT.time_s < 400, PATIENT.pulse, np.nan))
    differs = np.nan_to_num(model.risk(lost) - model.risk(replace(PATIENT, pulse=None))) != 0
    assert 400 < PATIENT.time_s[differs].max() <= 430


def test_a_pulse_that_is_renewed_once_a_minute_counts_as_none(model):
    stale = replace(PATIENT, pulse=70.0 + PATIENT.time_s // 60)
    assert_array_equal(model.risk(stale), model.risk(replace(PATIENT, pulse=None)))


def test_a_saved_model_gives_the_same_risks(model, model_file):
    assert_array_equal(EarlyWarning.load(model_file).risk(PATIENT), model.risk(PATIENT))


def test_a_model_of_format_1_still_loads(tmp_path):
    trees = {
        "roots": [0],
        "feature": [0, -1, -1],
        "value": [2, 0, -2],
        "left": [1, 0, 0],
        "right": [2, 0, 0],
        "baseline": 0,
    }
    stored = {
        "kind": "spo2lab.EarlyWarning",
        "format": 1,
        "settings": {"critical": 90},
        "simulated": False,
        "trees": trees,
    }
    (tmp_path / "model.json").write_text(json.dumps(stored))
    assert EarlyWarning.load(tmp_path / "model.json").risk(Recording([92, 93])) == pytest.approx(
        [0.5, 1 / (1 + np.e**2)]
    )


def test_what_format_2_means_does_not_change(tmp_path):
    """Its network here weighs every input, and its tree reads the last column. Users' files depend on these risks."""
    t = np.arange(4000)
    night = Recording(np.round(93 + 3 * np.sin(t / 7) + np.sin(t / 90)), pulse=np.round(70 + 9 * np.cos(t**1.1 / 13)))
    trees = {"roots": [0], "feature": [131, -1, -1], "value": [1, -1, 0], "left": [1, 0, 0], "right": [2, 0, 0]}
    weights = np.sin(np.arange(120))[:, None] * [0.2, 0.2]
    network = {"depths": [0, 9], "weights": [weights.tolist()], "biases": [[1, -1]]}
    stored = {"kind": "spo2lab.EarlyWarning", "format": 2, "settings": {}, "simulated": False, "network": network}
    (tmp_path / "model.json").write_text(json.dumps(stored | {"trees": trees | {"baseline": 0}}))
    risk = EarlyWarning.load(tmp_path / "model.json").risk(night)
    assert risk[[50, 140, 700, 3999]] == pytest.approx([0.2646632, 0.2368615, 0.3549008, 0.2694556], abs=1e-7)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda stored: stored.update(format=3), "has format 3"),
        (lambda stored: stored["trees"]["left"].__setitem__(0, 0), "damaged"),
        (lambda stored: stored["trees"]["feature"].__setitem__(0, 9999), "damaged"),
        (lambda stored: stored.pop("trees"), "not one that"),
        (lambda stored: stored["network"]["weights"][1].pop(), "network is damaged"),
        (lambda stored: stored["network"]["depths"].pop(), "network is damaged"),
        (lambda stored: stored.pop("network"), "not one that"),
    ],
)
def test_a_damaged_model_is_refused(model_file, tmp_path, damage, message):
    damage(stored := json.loads(model_file.read_text("utf-8")))
    (tmp_path / "model.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=message):
        EarlyWarning.load(tmp_path / "model.json")


@pytest.mark.parametrize("interval_s", [1, 2, 3.5])
def test_a_stream_equals_the_batch(model, interval_s):
    recording, stream = simulate_patient(10, 700, seed=2).resample(interval_s), RiskStream(model, interval_s)
    spo2, pulse = recording.spo2, recording.pulse
    spo2[:3] = spo2[60:75] = pulse[55:62] = pulse[150:153] = pulse[200:240] = np.nan
    risks, calm = np.array([(stream.push(i, spo2[i], pulse[i]), stream.quiet) for i in range(len(spo2))]).T
    valid = ~np.isnan(recording.spo2)
    assert_array_equal(risks, model.risk(recording))
    assert_array_equal(calm[valid], quiet(recording, 89)[valid])
    assert 0 < calm.mean() < 1


@given(st.lists(st.sampled_from([80, 90, 95, 99, np.nan]), min_size=1, max_size=30), st.integers(1, 8))
def test_the_lowest_ahead_is_the_least_of_the_future(spo2, horizon_s):
    assert_array_equal(
        lowest_ahead(Recording([95, *spo2]), horizon_s), future_matrix([95, *spo2], horizon_s).min(axis=1)
    )


def test_it_fits_on_one_thread(monkeypatch):
    fit_trees, threads = trees.fit_trees, []

    def watched(*arguments):
        threads.extend(pool["num_threads"] for pool in threadpool_info())
        return fit_trees(*arguments)

    monkeypatch.setattr(trees, "fit_trees", watched)
    with threadpool_limits(2):
        EarlyWarning(max_rows=100).fit(PATIENT)
    assert set(threads) == {1}


def test_thinning_the_rows_without_a_fall_keeps_the_probability():
    rng = np.random.default_rng(1)
    rows = np.zeros((30_000, len(features.KINDS)))
    assert trees.fit_trees(rows, rng.random(len(rows)) < 0.1, 0).probability(rows[:1]) == pytest.approx(0.1, abs=0.01)


def test_a_threshold_for_first_falls_worked_on_paper():
    spo2, risk = np.full(900, 95.0), np.zeros(900)
    spo2[[400, 500]], risk[[400, 500]] = 88, 1
    risk[385:400] = risk[485:500] = risk[850:860] = 0.1  # only the second of these is not quiet
    usual, keen = (score_alarms([Recording(spo2)], [risk], first_fall_threshold=p) for p in (None, 0.05))
    assert (usual.lead_s.tolist(), keen.lead_s.tolist()) == ([0, 0], [15, 0])
    assert keen.rates[["warned_share", "first_fall_warned_share", "false_per_h"]].tolist() == [0.5, 1, 4]
    with pytest.raises(InputError, match="probabilities"):
        score_alarms([Recording(spo2)], [-spo2])


def test_mistakes():
    with pytest.raises(InputError, match="not been fitted"):
        EarlyWarning().risk(PATIENT)
    with pytest.raises(InputError, match="nothing to learn"):
        EarlyWarning().fit([Recording(np.full(999, 96))])
    with pytest.raises(InputError, match="60 s apart"):
        EarlyWarning().fit([Recording(np.full(999, 96), 60)])


@given(st.lists(st.sampled_from([0, 0.1, 0.2, 0.3, 1, np.nan]), max_size=30))
def test_batch_hysteresis_equals_the_stepwise_one(risks):
    sounding, expected = False, []
    for risk in risks:
        expected.append(sounding := alarms.next_alarm(sounding, risk, 0.3))
    assert alarms.alarms(np.array(risks, dtype=float), 0.3).tolist() == expected


def test_lead_times_and_false_alarms_worked_on_paper():
    spo2, alarm = np.full(200, 95.0), np.zeros(200, dtype=bool)
    spo2[[50, 51, 55, 100, 130]] = 88  # 55 belongs to the first episode
    alarm[5:10] = alarm[38:60] = alarm[100:140] = alarm[180:] = True
    lead_s, false = alarms.judge(Recording(spo2), alarm, 89, 20)
    assert (lead_s.tolist(), false) == ([12, 0, 29], 2)


def test_the_binned_bootstrap_agrees_with_the_exact_measures():
    rng = np.random.default_rng(0)
    truth = rng.random(900) < 0.2
    one = pd.DataFrame({"truth": truth, "level": np.round(truth + rng.normal(size=900))})
    twins = pd.concat([one.assign(patient=0), one.assign(patient=1)])  # so every resample is the whole
    for interval in evaluation.ranking(twins, "level").values():
        assert interval == pytest.approx([interval.estimate] * 3)


def test_no_patient_is_on_both_sides_of_a_fold():
    splits = evaluation.folds_by_subject(list("abcdefg"), 3)
    assert sorted(i for _, tested in splits for i in tested) == list(range(7))
    assert all(sorted([*training, *("abcdefg"[i] for i in tested)]) == list("abcdefg") for training, tested in splits)


def test_on_real_nights_it_beats_the_current_level_at_each_rate(real_data):
    nights = [night.between(3600, 10800) for night in read_oximetry(real_data / "hugcdn/nights/*D1*")]
    model = EarlyWarning(max_rows=20_000).fit(nights[::2])
    for interval_s in (1, 4):
        unseen = [night.resample(interval_s) for night in nights[1::2]]
        level, low, risk = np.hstack([(r.spo2, lowest_ahead(r, 20), model.risk(r)) for r in unseen])
        scored = (level > 89) & ~np.isnan(low)
        for measure in (roc_auc_score, average_precision_score):
            assert measure(low[scored] <= 89, risk[scored]) > measure(low[scored] <= 89, -level[scored]) + 0.1


def test_notebook(tmp_path):
    results = run_quickly("early_warning", tmp_path)
    metrics = results["metrics"]
    assert "reading the future: centred. " in results["findings"][-1]
    assert metrics["warning.auroc_20s"] > metrics["persistence.auroc_20s"] == 0.5
    assert min(metrics["recent_share.auroc_20s"], metrics["boosted_trees.auroc_20s"]) > 0.5
    assert metrics["hold_alarm.fresh_warned_share"] == 0 < metrics["ward.fresh_warned_share"]
    assert metrics["hold_alarm.time_in_warning"] >= metrics["ward.time_in_warning"]  # to the next whole sample


@pytest.mark.parametrize("hidden", ["renamed", "another meaning"])
def test_it_is_fitted_although_scikit_learn_stores_its_trees_otherwise(monkeypatch, model, hidden, tmp_path):
    class Newer:
        def __init__(self, **settings):
            self._inner = HistGradientBoostingClassifier(**settings)

        def fit(self, rows, labels):
            self.predict_proba = self._inner.fit(rows, labels).predict_proba
            if hidden == "another meaning":
                self._predictors, self._baseline_prediction = self._inner._predictors, np.array(5.0)
            return self

    monkeypatch.setattr("sklearn.ensemble.HistGradientBoostingClassifier", Newer)
    with pytest.warns(UserWarning, match="slower method"):
        EarlyWarning(max_rows=4000).fit(simulate_cohort(3, 3000)).save(tmp_path / "model.json")
    night = simulate_patient(40, 3000, seed=9)
    asked = moments(night)
    usual, other = (
        average_precision_score(
            asked["falls"], fitted.trees.probability(fitted.features(night, asked["sample"].to_numpy()))
        )
        for fitted in (model, EarlyWarning.load(tmp_path / "model.json"))
    )
    assert other > max(0.9 * usual, 2 * asked["falls"].mean())
