from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

from spo2lab import InputError, Recording
from spo2lab.forecast import (
    AR,
    Forecast,
    LeadTimes,
    PulseInfluence,
    Scores,
    plot_forecasts,
    simulate_patient,
    split_night,
)
from spo2lab.forecast.events import Grid
from spo2lab.forecast.series import future_matrix


def row(patient, model, counts, protocol="live"):
    return {"patient": patient, "protocol": protocol, "model": model, **Grid(*counts).measures()}


# Q and R have no event, so each of their alarms is false. "shy" never alarms on B.
COUNTS = {
    "bold": {"A": (8, 2, 2, 88), "B": (3, 2, 1, 94), "C": (20, 30, 0, 50), "Q": (0, 5, 0, 95), "R": (0, 9, 0, 91)},
    "shy": {"A": (5, 0, 5, 90), "B": (0, 0, 4, 96), "C": (6, 6, 14, 74), "Q": (0, 0, 0, 100), "R": (0, 1, 0, 99)},
}
SCORES = Scores(row(patient, model, counts) for model, rows in COUNTS.items() for patient, counts in rows.items())


def test_patients_without_events_do_not_drag_the_ppv_down():
    scores = SCORES.with_events()
    assert scores.patients == ["A", "B", "C"] and "no TPR: Q, R." in scores.describe()
    assert scores.median("ppv", model="bold").value == scores.metrics("{model}.{measure}", "ppv")["bold.ppv"] == 0.6


@pytest.mark.parametrize("scores", [SCORES, SCORES.with_events()])
def test_every_cell_of_a_table_covers_the_same_patients(scores):
    table = scores.medians("tpr", "tnr", "ppv").loc["Live"]
    assert table["Patients"].tolist() == [3, 3] and table["Silent"].tolist() == [0, 1]
    assert [cell.estimate for cell in table.loc["bold"].iloc[:3]] == pytest.approx([0.8, 88 / 90, 0.6])
    assert table.loc["shy", "PPV"].estimate == 0.75  # of 1 and 0.5
    assert scores.median("f3", model="shy", patient="B").value == 0


def test_an_event_under_one_protocol_only_is_not_enough():
    rows = [row("A", "ar", (1, 0, 1, 8)), row("A", "ar", (0, 1, 0, 9), "published")]
    scores = Scores(rows).with_events()
    assert not scores.patients and not scores.median("tpr", protocol="live")
    assert scores.metrics("{protocol}.{measure}", "tnr") == {"live.tnr": 1, "published.tnr": 0.9}


def test_a_gain_is_paired():
    gain = SCORES.gain("tpr", "bold", over="shy")
    assert (gain.value, gain.patients) == (pytest.approx((0.3 + 0.75 + 0.7) / 3), 3)
    assert gain.p_value == pytest.approx(ttest_rel([0.8, 0.75, 1], [0.5, 0, 0.3], alternative="greater").pvalue)
    assert SCORES.with_events().gain("ppv", "bold", over="shy").patients == 2
    assert SCORES.relative("tnr", to="shy").median("tnr", model="bold", patient="Q").value == 0.95


def test_an_interval_over_seeds_spans_them_and_keeps_the_value():
    found = SCORES.median("tpr", model="bold")
    others = [replace(found, value=value) for value in (0.7, np.nan, 0.75)]
    assert found.spanning(others).interval == (0.8, 0.7, 0.8) and found.spanning([]) == found


def test_the_printed_rates_give_the_papers_share_of_critical_samples():
    """Patient 111's TPR of 100%, TNR of 98.9% and PPV of 15.4% are those of 4 critical samples among 2,000."""
    paper = Scores.printed("svm")
    assert paper.median("share", patient="Paper 111", model="ridge").value == pytest.approx(4 / 2000, rel=0.01)
    assert SCORES.with_events().like(paper).patients == ["B"]  # 4%, where A has 10% and C 20%
    assert len(paper.like(paper).patients) == 9


def test_lead_times_pool_events_and_not_patients():
    def seen(name, onsets, foresight):
        spo2 = np.full(1000, 95.0)
        spo2[onsets] = 85
        night = split_night(Recording(spo2, 2, name=name))
        return Forecast(night, np.where(np.arange(1, 41) <= foresight, future_matrix(spo2, 40), 95), "mine")

    leads = LeadTimes([seen("A", [600, 700, 800], 40), seen("B", [600], 4), seen("quiet", [], 4)])
    assert leads.events.longest_s.tolist() == [60, 60, 60, 8]
    found = leads.pooled("early", "live", "mine")
    assert (found.interval, found.patients) == ((0.75, 0, 1), 2)
    assert [bar.get_height() for bar in leads.plot().axes[0].patches] == [0, 1, 0, 0, 0, 0, 3]


def test_pulse_influence_finds_the_built_in_direction_and_names_a_dead_pulse():
    good = simulate_patient(46, 4000)
    dead, none = replace(good, name="dead", pulse=np.full(4000, 60.0)), replace(good, name="none", pulse=None)
    influence = PulseInfluence(map(split_night, [good, dead, none]))
    assert influence.patients == ["S1"] and [text[:4] for text in influence.left_out] == ["dead"]
    assert influence.spo2_leads("gain", "live").value == 1 and not PulseInfluence([]).spo2_leads("gain", "live")


def test_ambiguous_questions_are_refused():
    with pytest.raises(InputError, match="Choose one model"):
        SCORES.median("tpr")
    with pytest.raises(InputError, match="two rows"):
        Scores(pd.concat([SCORES.table] * 2))
    with pytest.raises(InputError, match="Unknown column"):
        SCORES.median("tp", model="bold")
    with pytest.raises(InputError, match="Unknown model 'blod'"):
        SCORES.median("tpr", model="blod")
    night = split_night(simulate_patient(46, 600))
    with pytest.raises(InputError, match="one night and horizon"):
        plot_forecasts(AR(horizon_s=ahead).fit(night).forecast(night) for ahead in (10, 20))


def test_a_gain_in_f3_counts_the_patients_on_whom_a_model_is_silent():
    quiet = [row("a", "quiet", (0, 0, 5, 5)), row("b", "quiet", (0, 0, 5, 5)), row("c", "quiet", (6, 4, 4, 6))]
    scores = Scores(quiet + [row(name, "half", (5, 5, 5, 5)) for name in "abc"])
    assert [scores.median("f3", model=model).value for model in ("quiet", "half")] == [0, 0.5]
    gain = scores.gain("f3", "quiet", over="half")
    assert (gain.value, gain.patients) == (pytest.approx((-0.5 - 0.5 + 0.1) / 3), 3)
    assert scores.relative("f3", to="half").median("f3", model="quiet").patients == 3
