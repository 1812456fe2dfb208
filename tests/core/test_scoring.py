from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from spo2lab import InputError, Recording
from spo2lab.core import scoring


def night(*events, **more):
    table = pd.DataFrame(events, columns=["start_s", "duration_s", "label"])
    return Recording(np.full(50, 95.0), 2, pulse=np.full(50, 60.0), events=table, **more)


def test_events_count_once_and_only_inside_the_recording():
    found = night(
        (-5, 10, "Apnea"), (11, 10, "OA"), (11.4, 10, "Apnée"), (40, 12, "Hypopnea"), (60, 3, "Arousal"), (100, 9, "OA")
    )
    assert found.events["kind"].tolist() == ["apnoea", "apnoea", "apnoea", "hypopnoea", "arousal", "apnoea"]
    assert scoring.respiratory_events(found)["sample"].tolist() == [5, 20]


def test_a_control_differs_from_a_night_that_was_not_scored():
    assert scoring.respiratory_events(night((5, 3, "Arousal"))) is None
    assert not scoring.scored(night((5, 3, "Arousal"))).any()
    for control in (night((5, 10, "RERA")), night(breathing_scored=True), night((5, 10, "Apnea")).between(40)):
        assert scoring.respiratory_events(control).empty
        assert scoring.scored(control).all()
    assert scoring.scored(night((5, 10, "Apnea"), (80, 20, "unscored"))).tolist() == [True] * 40 + [False] * 10


def test_stages_and_exclusions_follow_a_window():
    whole = night((21, 10, "Apnea"), (70, 10, "Apnea"), stages=["W"] * 5 + ["N2"] * 45, subject="ann")
    cut = whole.exclude(20, "30s", "sensor off")
    assert np.flatnonzero(np.isnan(cut.spo2) & np.isnan(cut.pulse)).tolist() == [10, 11, 12, 13, 14]
    assert not np.isnan(whole.spo2).any()
    assert scoring.respiratory_events(cut)["start_s"].tolist() == [70]
    part = cut.between(6).resample(4)
    assert (part.subject, part.stages[:2].tolist()) == ("ann", ["W", "N2"])
    assert part.exclusions.to_numpy().tolist() == [[14, 10, "sensor off"]]
    assert scoring.asleep(cut).sum() == 40
    assert scoring.asleep(replace(cut, stages=None)) is None


@pytest.mark.parametrize(("stages", "message"), [(["W"], "1 stages for 50"), (["N4"] * 50, "Unknown stage 'N4'")])
def test_wrong_stages_are_refused(stages, message):
    with pytest.raises(InputError, match=message):
        night(stages=stages)
