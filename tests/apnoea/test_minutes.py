import pickle
from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from spo2lab import InputError, apnoea, evaluate
from spo2lab.apnoea import MinuteModel, Night


@pytest.fixture(scope="module")
def nights():
    return [replace(study, beat_s=study.true_beat_s).night() for study in apnoea.simulate_studies(6, 1)]


@pytest.mark.parametrize("ahead_min", [1, 2, 3])
@pytest.mark.parametrize("future", ["noise", "missing", "cut"])
@pytest.mark.parametrize("lost", [slice(0), slice(0, 1500), slice(1150, 1230)])
def test_the_future_cannot_change_a_forecast(nights, ahead_min, future, lost):
    model, cut = MinuteModel(ahead_min).fit(nights[1:3]), 20
    spo2, rate = nights[0].spo2.copy(), nights[0].heart_rate.copy()
    rate[lost] = np.nan
    before = model.probability(Night(spo2, rate))
    if future == "cut":
        spo2, rate = (np.append(signal[: 60 * cut], [np.nan] * 60 * ahead_min) for signal in (spo2, rate))
    else:
        spo2[60 * cut :] = rate[60 * cut :] = np.nan if future == "missing" else 60 + np.arange(2400) % 37
    after = model.probability(Night(spo2, rate))
    np.testing.assert_array_equal(after[: cut + ahead_min], before[: cut + ahead_min])
    assert np.isnan(before[:ahead_min]).all() and np.isfinite(before[ahead_min:]).all()
    assert future == "cut" or after[cut + ahead_min] != before[cut + ahead_min]  # and the newest minute is used


def test_detection_reads_both_sides_and_never_the_labels(nights):
    model, night = MinuteModel().fit(nights[1:]), nights[0]
    found = model.probability(night)
    assert roc_auc_score(night.labels, found) > 0.9
    np.testing.assert_array_equal(model.probability(replace(night, labels=1 - night.labels)), found)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).probability(night), found)
    changed = replace(night)
    model.probability(changed)
    changed.spo2[1200:] = 95
    assert model.probability(changed)[19] != found[19]


def test_each_minute_uses_the_signals_that_it_has(nights):
    model, night = MinuteModel().fit(nights[1:]), nights[0]
    spo2, rate = night.spo2.copy(), night.heart_rate.copy()
    spo2[600:2400], rate[1800:2400] = 0, np.nan
    found = model.probability(Night(spo2, rate))
    np.testing.assert_array_equal(found[12:28], model.probability(Night(heart_rate=rate))[12:28])
    assert np.isnan(found[32:38]).all() and np.isfinite(found[:30]).all()
    assert np.isfinite(model.probability(Night(np.full(600, 97), np.full(600, 60)))).all()
    with pytest.raises(InputError, match="fitted on spo2"):
        MinuteModel(channels="spo2").fit(nights).probability(Night(heart_rate=rate))


@pytest.mark.parametrize(
    ("attempt", "word"),
    [
        (lambda: Night(), "neither"),
        (lambda: Night(np.full(600, 0.96)), "percent"),
        (lambda: Night(heart_rate=np.full(600, 850)), "beats a minute"),
        (lambda: Night(np.full(6000, 96), np.full(3000, 60)), "1 Hz"),
        (lambda: Night(np.full(600, 96), labels=np.zeros(600)), "each minute"),
        (lambda: Night(np.full(600, 96), labels=[2] * 10), "0, 1 or NaN"),
        (lambda: MinuteModel(-1), "ahead_min"),
        (lambda: MinuteModel(channels="pulse"), "Unknown channel"),
        (lambda: MinuteModel().fit([Night(np.full(600, 96), labels=np.zeros(10))]), "labelled 1"),
        (lambda: MinuteModel().probability(Night(np.full(600, 96))), "not been fitted"),
    ],
)
def test_mistakes_are_named(attempt, word):
    with pytest.raises(InputError, match=word):
        attempt()


class Remembers:
    def fit(self, nights):
        self.seen = {night.subject for night in nights}

    def probability(self, night):
        return np.full(night.minutes, float(night.subject in self.seen))


def test_a_subjects_nights_share_a_fold(nights):
    paired = [replace(night, subject=f"s{place // 2}", name="night") for place, night in enumerate(nights)]
    predictions = apnoea.predict_unseen(Remembers(), paired, folds=2)
    assert predictions.subjects == 3 and len(predictions.by_night()) == 6
    assert not predictions.minutes.probability.any()
    with pytest.raises(InputError, match="training"):
        apnoea.predict_unseen(Remembers(), paired[:1], training=paired)


def test_training_refuses_a_copy_of_a_scored_night_and_its_subjects_other_nights(nights):
    first, second, third = nights[:3]
    with pytest.raises(InputError, match=f"{first.name} is scored"):
        apnoea.predict_unseen(Remembers(), [second, first], training=[third, replace(first, name="copy")])
    ann = [replace(night, subject="ann") for night in (first, second)]
    with pytest.raises(InputError, match="its subject"):
        apnoea.predict_unseen(Remembers(), ann[:1], training=ann[1:])
    assert apnoea.predict_unseen(Remembers(), [first], training=[replace(second, name=first.name)]).subjects == 1


def test_scores_agree_with_scikit_learn_and_a_plain_bootstrap(nights):
    predictions = apnoea.predict_unseen(MinuteModel(2), nights, folds=2)
    for each in (predictions, predictions.same_as_now(), predictions.onsets(), predictions.only("ND*")):
        assert each.auroc.estimate == pytest.approx(roc_auc_score(each.scored.label, each.scored.probability))
    np.testing.assert_array_equal(predictions.same_as_now().minutes.probability["D1"][2:], nights[0].labels[:-2])
    rng, parts = (
        np.random.default_rng(1),
        [rows[["label", "probability"]].to_numpy() for _, rows in predictions.scored.groupby("subject")],
    )
    drawn = (np.vstack([parts[i] for i in rng.integers(6, size=6)]) for _ in range(120))
    plain = [roc_auc_score(*rows.T) for rows in drawn if np.ptp(rows[:, 0])]
    centre, stretch = predictions.auroc.estimate, (6 / 5) ** 0.5 * 2.571 / 1.96
    widened = centre + stretch * (np.percentile(plain, [2.5, 97.5]) - centre)
    assert predictions.auroc[1:] == pytest.approx(tuple(widened.clip(0, 1)), abs=0.08)
    rival = predictions.same_as_now()
    assert predictions.accuracy_gain_over(rival).estimate == pytest.approx(predictions.accuracy - rival.accuracy)
    assert predictions.gain_over(predictions) == (0, 0, 0)
    assert np.isnan(predictions.only("nobody").gain_over(predictions).estimate)


def test_real_nights_in_folds_by_subject(real_data):
    marburg = [study.night() for study in apnoea.read_studies(real_data / "apnea-ecg")]
    subjects = {night.name: night.subject for night in marburg}
    assert subjects["a01"] == subjects["a14"] != subjects["a02"]
    assert apnoea.predict_unseen(MinuteModel(), marburg, folds=3).auroc.estimate > 0.89
    canaries = [study.night() for study in apnoea.read_studies(real_data / "hugcdn" / "nights" / "[CD]1?.*")]
    assert apnoea.predict_unseen(MinuteModel(channels="spo2"), canaries, folds=3).auroc.estimate > 0.92


class Peeks:
    """Forecasts a minute from the last minute's lowest SpO2, and from `seconds` of its own."""

    ahead_min = 1

    def __init__(self, seconds):
        self.seconds = seconds

    def probability(self, night):
        return [np.nan] + [-night.spo2[60 * m - 60 : 60 * m + self.seconds].mean() for m in range(1, night.minutes)]


def test_a_model_can_read_neither_its_labels_nor_the_future(nights):
    models = {"labels": lambda night: night.labels, "minute": Peeks(60), "second": Peeks(1), "honest": Peeks(0)}
    table = evaluate.compare(apnoea.MinuteTask(1), models, nights[:3]).table
    assert list(table.index[table["rank"].notna()]) == ["honest"]
    assert list(table.index[table["looks_ahead"]]) == ["minute", "second"]
    assert table.at["labels", "answered"] == 0
    assert apnoea.predict_unseen(lambda night: night.labels, nights).scored.empty
    with pytest.raises(InputError, match="must read only the past"):
        apnoea.predict_unseen(Peeks(60), nights)


def test_a_copied_night_is_no_new_subject(nights):
    class Knows:
        def fit(self, nights):
            self.seen = {night.spo2.tobytes() for night in nights}

        def probability(self, night):
            return np.full(night.minutes, night.spo2.tobytes() in self.seen)

    given = [replace(night, subject=None) for night in (*nights[:3], replace(nights[0], name="copy"))]
    predictions = apnoea.predict_unseen(Knows(), given)
    assert predictions.subjects == apnoea.count_subjects(given) == 3
    assert not predictions.minutes.probability.any()


@pytest.mark.parametrize("ahead_min", [0, 2])
def test_the_shipped_models_pass_and_the_task_agrees_with_predict_unseen(nights, ahead_min):
    task = apnoea.MinuteTask(ahead_min)
    table = evaluate.compare(task, task.models(), nights[:2], test=nights[3:5]).table
    assert table["rank"].notna().all() and (table["auroc"] > 0.5).all()
    ours = apnoea.predict_unseen(MinuteModel(ahead_min), nights[3:5], training=nights[:2])
    expected = [ours.auroc.estimate, ours.average_precision, ours.accuracy]
    assert table.loc["minute_model", ["auroc", "average_precision", "accuracy"]].tolist() == pytest.approx(expected)
    assert not ahead_min or table.at["minute_model", "new_run_auroc"] == ours.onsets(5).auroc.estimate


def test_a_new_run_follows_five_calm_minutes():
    labels = [1, 0, 1, 0, 0, 0, 0, 0, 0, 1, 0, 1]
    night = Night(np.full(720, 96), labels=labels)
    found = apnoea.predict_unseen(Peeks(0), [night], training=[Night(np.full(720, 95))])
    assert found.onsets(5).minutes.index.get_level_values("minute").tolist() == [8, 9]
    assert found.onsets().scored.label.sum() == 3
    assert apnoea.MinuteTask(1).questions(night).query("calm").place.tolist() == [8, 9]
