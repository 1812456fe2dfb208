import numpy as np
import pandas as pd
import pytest

from spo2lab import Recording, read_oximetry
from spo2lab.oximetry import clean, find_desaturations, summarise


def night(events=None, interval_s=1, **given):
    """10 min awake, 30 in N2 and 20 in REM. Every 2 min an apnoea ends, and SpO2 is then 8 points down for 20 s."""
    spo2, stages = np.tile([96] * 70 + [88] * 20 + [96] * 30, 30), np.repeat(["W", "N2", "R"], [600, 1800, 1200])
    events = [(start_s, 20, "Apnea") for start_s in range(40, 3600, 120)] if events is None else events
    scoring = {"events": pd.DataFrame(events, columns=["start_s", "duration_s", "label"]), "stages": stages} | given
    return Recording(spo2, **scoring).resample(interval_s)


def some(recording, names):
    figures = summarise(recording)
    return [figures[name] for name in names.split()]


@pytest.mark.parametrize("interval_s", [0.25, 1, 2])
def test_a_night_worked_on_paper(interval_s):
    recording = night(interval_s=interval_s)
    assert some(recording, "sleep_h rem_h nrem_h") == pytest.approx([5 / 6, 1 / 3, 1 / 2])
    assert some(recording, "ahi rei odi3_sleep odi4_sleep ct90_sleep") == pytest.approx([30, 30, 30, 30, 1 / 6])
    assert some(recording, "hypoxic_burden") == pytest.approx([30 * 8 * 20 / 60 / (5 / 6)])


def test_an_event_belongs_to_the_stage_in_which_it_begins():
    events = [(595, 20, "Apnea"), (2395, 20, "Hypopnea"), (2500, 15, "Apnea"), (2600, 9, "Arousal")]
    assert some(night(events), "ahi ahi_nrem ahi_rem rei") == pytest.approx([2.4, 2, 3, 3])


def test_unscored_time_dilutes_no_rate():
    assert some(night([(700, 20, "Apnea"), (2400, 1200, "Unscored")]), "ahi rei") == pytest.approx([2, 1.5])


def test_what_was_not_scored_is_undefined_and_a_control_has_zero():
    names = "sleep_h ahi rei hypoxic_burden"
    assert np.isnan(some(night(stages=None), names)).tolist() == [True, True, False, True]
    assert np.isnan(some(night([]), names)).tolist() == [False, True, True, True]
    assert np.isnan(some(night([(600, 180, "Apnea"), (900, 60, "Apnea")]), names)[1:]).all()  # labels of whole minutes
    assert np.isnan(some(night(stages=["W"] * 3600), names)).tolist() == [False, True, False, True]
    assert some(night([], breathing_scored=True), names)[1:] == [0, 0, 0]


def test_the_burden_counts_only_falls_after_scored_events_and_no_sample_twice():
    once = some(night([(640, 20, "Apnea")]), "hypoxic_burden")
    assert once == pytest.approx([8 * 20 / 60 / (5 / 6)])
    assert some(night([(640, 20, "Apnea"), (645, 17, "Hypopnea")]), "hypoxic_burden") == pytest.approx(once)


def test_excluded_time_is_no_dropout_and_is_never_bridged():
    recording = night().exclude(75, 80).exclude(2400, None)
    assert some(recording, "excluded_s missing gaps long_gaps longest_gap_s bridged_s") == [1205, 0, 0, 0, 0, 0]
    assert some(recording, "sleep_h ahi") == pytest.approx([0.5, 30])
    assert (find_desaturations(recording)["start_s"] > 120).all()


@pytest.mark.parametrize(
    ("name", "sleep_h", "ahi", "ct90", "burden"),
    [("020", 4.86, 14.4, 0.202, 44), ("024", 6.24, 22.8, 0.011, 48), ("027", 6.38, 53.3, 0.114, 91)],
)
def test_real_nights_agree_with_de_chazals_program(real_data, name, sleep_h, ahi, ct90, burden):
    recording = clean(read_oximetry(real_data / f"ucddb/ucddb{name}.csv"))
    assert some(recording, "sleep_h ahi") == pytest.approx([sleep_h, ahi], rel=0.02)
    assert some(recording, "ct90_sleep hypoxic_burden") == pytest.approx([ct90, burden], rel=0.1)
