import numpy as np

from spo2lab import Recording
from spo2lab.forecast import score_alarms


def test_fresh_warnings_and_the_held_alarm_worked_on_paper():
    spo2, risk = np.full(600, 95.0), np.zeros(600)
    spo2[[100, 130, 300, 500]] = 88
    risk[80:131] = risk[285:301] = 1  # one alarm through two episodes, a second for the third, none for the last
    alarms = score_alarms([Recording(spo2)], [risk])
    assert alarms.rates[["warned_share", "fresh_warned_share", "time_in_warning"]].tolist() == [3 / 4, 2 / 4, 64 / 600]
    rival = alarms.hold_alarm()
    assert (rival.hold_s, rival.rates.time_in_warning, rival.rates.warned_share) == (16, 64 / 600, 0)
    assert alarms.hold_alarm(40).rates[["warned_share", "fresh_warned_share", "false_per_h"]].tolist() == [1 / 4, 0, 0]
    assert score_alarms([Recording([95] * 600)], [risk]).hold_alarm().hold_s == 0
