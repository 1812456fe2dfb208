import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.metrics import average_precision_score, roc_auc_score
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline

from spo2lab import InputError, Recording
from spo2lab.evaluate import measures
from spo2lab.forecast import Classifier, FallTask, Level, compare, moments, shipped_models, simulate_cohort
from spo2lab.warning.rivals import recent

COHORT = simulate_cohort(4, 1200)


class Rule:
    def __init__(self, risk):
        self.risk = risk

    def fit(self, recordings):
        pass


class Witness(Level):
    def __init__(self):
        self.seen = []

    def fit(self, recordings):
        self.seen += [recording.name for recording in recordings]


def slope(r):
    return -2 * r.spo2 + pd.Series(r.spo2).ffill().shift(3).fillna(96)


def centred(r):
    return pd.Series(r.spo2).rolling(11, center=True, min_periods=1).mean()


def vandal(r):
    r.spo2[:] = 50
    return r.spo2


@pytest.fixture(scope="module")
def result():
    models = {
        "level": Level(),
        "slope": Rule(slope),
        "<peek>": Rule(lambda r: -centred(r)),
        "short": Rule(lambda r: r.spo2[1:]),
        "raises": Rule(lambda r: 1 / (r.name != "S3") * r.spo2),
        "patchy": Rule(lambda r: np.where(r.spo2 > 94, np.nan, -r.spo2)),
        "blank": Rule(lambda r: r.spo2 * np.nan),
        "vandal": Rule(vandal),
        "bare": LogisticRegression(),
    }
    return compare(models, COHORT, folds=2)


def test_moments_worked_on_paper():
    spo2 = np.full(400, 95.0)
    spo2[[100, 300]], spo2[350] = 89, np.nan
    asked = moments(Recording(spo2, 2)).set_index("sample")
    assert list(asked.index) == [*range(60, 100), *range(101, 300), *range(301, 340), *range(351, 390)]
    assert list(asked.index[asked["falls"]]) == [*range(90, 100), *range(290, 300)]
    assert list(asked.index[asked["quiet"]]) == list(range(250, 300))


def test_the_table_agrees_with_scikit_learn(result):
    each = [moments(r).assign(score=lambda m, r=r: slope(r).to_numpy()[m["sample"]]) for r in COHORT]
    every = pd.concat(each)
    first, row = every[every["quiet"]], result.table.loc["slope"]
    for name, score in (("auroc", roc_auc_score), ("average_precision", average_precision_score)):
        assert row[name] == pytest.approx(score(every["falls"], every["score"]))
        assert row[f"first_fall_{name}"] == pytest.approx(score(first["falls"], first["score"]))
        own = [score(m["falls"], m["score"]) if m["falls"].any() else np.nan for m in each]
        assert row[f"median_{name}"] == pytest.approx(np.nanmedian(own))
        assert_allclose(result.by_patient(name)["slope"], own)


@given(st.integers(0, 999))
def test_a_resample_is_the_measure_of_the_drawn_patients(seed):
    rng = np.random.default_rng(seed)
    falls, patient = rng.random(300) < 0.3, np.arange(300) % 3
    score, drawn = np.round(falls + rng.normal(size=300), seed % 3), rng.integers(3, size=(4, 3))
    weight = np.bincount(drawn[-1], minlength=3)[patient]
    expected = [f(falls, score, sample_weight=weight) for f in (roc_auc_score, average_precision_score)]
    assert_allclose(measures.pooled(falls, score, patient, drawn)[:, -1], expected)


def test_differences_are_paired(result):
    assert result.difference("level", "level") == (0, 0, 0)
    gain, own = result.difference("slope", "level"), result.interval("slope")
    assert gain.estimate == pytest.approx(own.estimate - result.table.at["level", "average_precision"])
    assert gain.low < gain.estimate < gain.high


def test_a_model_that_looks_ahead_is_marked_everywhere_and_not_ranked(result):
    row = result.table.loc["<peek>"]
    assert (row["looks_ahead"], row["ahead_s"], np.isnan(row["rank"])) == (True, 10, True)
    assert result.table["looks_ahead"].sum() == 1
    figures = result.plot(), result.plot_curves()
    drawn = figures[0].axes[0].get_yticklabels(), figures[1].legends[0].texts
    for shown in (result, result.differences().index, result.by_patient().columns, *map(list, drawn)):
        assert "<peek> (looks ahead)" in str(shown)
    assert "&lt;peek&gt; (looks ahead)" in result._repr_html_()


def test_one_model_s_faults_are_its_own(result):
    table = result.table
    for name, said in {"short": "wrong length", "raises": "on S3: ZeroDivision", "bare": "Classifier"}.items():
        assert said in table.at[name, "note"]
        assert name in result.errors
    assert table.loc[["short", "raises", "blank", "bare"], ["rank", "auroc"]].isna().all(axis=None)
    assert table.at["patchy", "missing"] == np.mean(result.scores("level") < -94)
    assert "missing" in table.at["patchy", "note"]
    alone = compare({"level": Level()}, simulate_cohort(4, 1200), folds=2)
    pd.testing.assert_series_equal(alone.table.loc["level"].drop("rank"), table.loc["level"].drop("rank"))
    assert alone.interval("level") == result.interval("level")


def test_a_leak_beyond_the_excerpt_is_caught():
    late = Rule(lambda r: pd.Series(r.spo2).shift(-700).fillna(95) - r.spo2)
    assert compare({"late": late}, simulate_cohort(2, 2400)).table.at["late", "looks_ahead"]


@pytest.mark.parametrize("subjects", [list("abac"), {"S3": "S1"}, lambda r: r.name.replace("3", "1")])
def test_one_person_is_never_on_both_sides(subjects):
    witness = Witness()
    found = compare({"w": witness}, COHORT, subjects=subjects)
    assert [model.seen for model in found.fitted["w"]] == [
        ["S2", "S4"],
        ["S1", "S3", "S4"],
        ["S2", "S4"],
        ["S1", "S2", "S3"],
    ]
    assert (found.patients, witness.seen) == (3, [])


def test_a_copy_is_the_same_patient_and_a_shared_name_is_not():
    assert compare({"l": Level()}, [*COHORT, replace(COHORT[0], name="copy")]).patients == 4
    assert compare({"l": Level()}, [replace(r, name="night") for r in COHORT]).patients == 4
    with pytest.warns(UserWarning, match="patient of S1 too"):
        assert "flatter" in str(compare({"l": Level()}, COHORT, test=COHORT[0]))


def test_another_cohort_and_a_model_that_cannot_be_copied():
    def locked():
        model = Witness()
        model.lock = threading.Lock()
        return model

    found = compare({"made": locked, "given": locked()}, COHORT[1:], test=COHORT[:1])
    assert found.fitted["made"][0].seen == ["S2", "S3", "S4"]
    assert "Give a function" in found.table.at["given", "note"]
    assert np.isnan(found.interval("made").low)  # of one patient


def test_a_folder_is_enough(tmp_path):
    for r in COHORT[:2]:
        pd.DataFrame({"time_s": r.time_s, "spo2": r.spo2}).to_csv(tmp_path / f"{r.name}.csv", index=False)
    assert compare({"l": Level()}, tmp_path).table.equals(compare({"l": Level()}, COHORT[:2]).table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"recordings": COHORT[:1]}, "one patient"),
        ({"recordings": []}, "one or more Recordings"),
        ({"folds": 1}, "at least 2"),
        ({"subjects": ["a"]}, "each of the 4"),
        ({"subjects": {"s1": "a", "S2": "a"}}, "Unknown recording"),
        ({"subjects": ["a", "b", None, "c"]}, "S3: None"),
        ({"horizon_s": 1}, "none lies within"),
        ({"critical": 0.89}, "percentage"),
        ({"test": Recording([95] * 100)}, "nothing to score"),
        ({"models": [Level()]}, "map names"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(InputError, match=message):
        compare(**{"models": {"l": Level()}, "recordings": COHORT, **options})


def test_without_a_fall_nothing_is_ranked():
    found = compare({"l": Level()}, COHORT, critical=55)
    assert found.table["rank"].isna().all()
    assert "never falls" in str(found)
    found.plot(), found.plot_curves()


def test_calibration_worked_on_paper():
    found = compare({"half": Rule(lambda r: np.full(len(r), 0.5)), "l": Level()}, COHORT)
    share = found.moments["falls"].mean()
    assert found.calibration("half").to_numpy().tolist() == [[0.5, pytest.approx(share), len(found.moments)]]
    assert found.calibration_error("half").estimate == pytest.approx(0.5 - share)
    with pytest.raises(InputError, match="only probabilities"):
        found.calibration("l")


def test_lags_hold_short_gaps_and_begin_again_after_long_ones():
    rows = recent(Recording([91, 92, np.nan, 94, *[np.nan] * 7, 97, 98], 2), 3)
    assert_array_equal(rows[[0, 2, 3, 12]], [[91] * 3, [np.nan] * 3, [94, 92, 92], [98, 97, 97]])


def test_the_adapter_takes_any_classifier_and_hides_no_leak():
    def frame(r):
        return pd.DataFrame({"now": r.spo2, "change": pd.Series(r.spo2).diff(80)})

    imputing = make_pipeline(make_column_transformer((SimpleImputer(), ["now", "change"])), RidgeClassifier())
    models = {
        "forest": Classifier(RandomForestClassifier(5, min_samples_leaf=20)),  # unseeded
        "strict": Classifier(RidgeClassifier(), frame),
        "imputing": Classifier(imputing, frame),
        "centred": Classifier(RandomForestClassifier(5, random_state=0), lambda r: np.c_[r.spo2, centred(r)]),
        "other question": Classifier(RidgeClassifier(), horizon_s=60),
    }
    table = compare(models, COHORT[1:], test=COHORT[:1]).table
    assert list(table.index[table["looks_ahead"]]) == ["centred"]
    assert list(table.index[table["missing"] > 0]) == ["strict"]
    assert (table["auroc"] > 0.55).all()
    assert "horizon_s = 60" in table.at["other question", "note"]


def test_every_shipped_model_takes_part_and_passes():
    table = compare(shipped_models(max_rows=2000), COHORT[1:3], test=COHORT[0].resample(1)).table
    assert table["rank"].notna().all()
    assert table.at["persistence", "auroc"] == 0.5
    assert (table["auroc"].drop("persistence") > 0.55).all()


def test_a_model_is_not_shown_what_a_scorer_marked():
    events = pd.DataFrame({"start_s": [500], "duration_s": 20, "label": "apnoea"})
    scored = [replace(r, events=events, stages=["N2"] * len(r)).exclude(10, 20) for r in COHORT[:2]]
    told = compare(
        {"m": lambda r: np.full(len(r), len(r.events) + (r.stages is not None) + (r.exclusions is not None))}, scored
    )
    assert not told.scores("m").any() and len(scored[0].events) == 1


@pytest.mark.parametrize("cv", [GroupKFold(3), 3])
def test_a_search_holds_out_whole_patients(cv):
    held_out = []

    def note_patients(estimator, rows, truth):
        held_out.append(set(rows[:, 0]))
        return 0

    search = GridSearchCV(RidgeClassifier(), {"alpha": [1]}, cv=cv, scoring=note_patients)
    nights = [replace(r, subject=who) for r, who in zip(COHORT, "abca", strict=True)]
    model = Classifier(make_pipeline(SimpleImputer(), search), lambda r: np.c_[[ord(r.subject)] * len(r), r.spo2]).fit(
        nights
    )
    assert sorted(map(sorted, held_out)) == [[97], [98], [99]]
    assert repr(model.fitted[-1].cv) == repr(cv)


def test_the_recent_share_worked_on_paper():
    risk = shipped_models()["recent_share"].risk(Recording([95, 89, np.nan, 95, 95, 95, 95], 60))
    assert_allclose(risk, [0, 1 / 2, np.nan, 1 / 3, 1 / 4, 1 / 4, 0])


def test_tasks_and_models_print_their_settings():
    assert repr(FallTask(60)) == "FallTask(horizon_s=60, critical=89)"
    for name, model in FallTask(60, 88).models().items():
        assert name == "level" or "critical=88" in repr(model)
    assert "features=slope" in repr(Classifier(RidgeClassifier(), slope))


def test_results_display_without_tuples(result):
    assert max(map(len, repr(result).splitlines()[1:11])) < 160
    for shown in (repr(result), repr(result.differences()), result.leaderboard("median_auroc")._repr_html_()):
        assert "(range 0." in shown or "(range -0." in shown


def test_the_interval_of_a_median_stays_within_the_patients_values():
    found = compare({"l": Level()}, simulate_cohort(5, 1200))
    own = found.by_patient()["l"]
    assert found.interval("l", "median_average_precision") == pytest.approx((own.median(), own.min(), own.max()))
