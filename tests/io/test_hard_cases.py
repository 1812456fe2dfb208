"""Files that once moved readings, filled the memory or stopped a whole cohort."""

import numpy as np
import pytest

from spo2lab import InputError, Recording, oximetry, read_oximetry
from spo2lab.io import oximeter
from tests.io import labs
from tests.io.nights import SECONDS, SPO2, csv, lines


@pytest.mark.parametrize("step_s", [1, 4])
@pytest.mark.parametrize("at_s", [[0, 16, 48, 88, 204, 316, 328, 360, 472], [0, 120, 260, 360, 472]])
def test_spot_readings_keep_their_own_times(read, at_s, step_s):
    at_s = np.array(at_s) + np.isin(at_s, [16, 120])  # so that they share no coarser step
    gases = read(csv(time_s=at_s, sao2=labs.SPO2[at_s]))
    assert gases.time_s[np.isfinite(gases.spo2)].tolist() == at_s.tolist()
    found = oximetry.agreement(Recording(labs.SPO2[::step_s], step_s), gases)
    assert (found.pairs, found.arms) == (len(at_s), 0)


def test_a_monitor_that_jitters_keeps_its_minute(read):
    assert read(csv(time_s=60 * SECONDS + SECONDS % 3 - 1, spo2=SPO2)).interval_s == 60


@pytest.mark.parametrize("step_s", [1, 4])
def test_days_with_five_decimals_give_whole_seconds(read, step_s):
    recording = read(csv(time=(45730.98611 + step_s * SECONDS / 86400).round(5), spo2=SPO2))
    assert (recording.interval_s, recording.spo2.tolist()) == (step_s, SPO2.tolist())


def test_a_long_serial_number_and_a_row_of_units(read):
    content = lines("{t}000,{spo2},89000000000000000001", "time,spo2,serial\nms,%,-\n")
    assert read(content).spo2.tolist() == SPO2.tolist()


def test_memory_follows_the_samples(write):
    with pytest.raises(InputError, match="120 samples are spread over 365 days"):
        read_oximetry(write(csv(time_s=SECONDS + (SECONDS >= 60) * 365 * 86400, spo2=SPO2)))
    with pytest.raises(InputError, match="duration wrong"):
        read_oximetry(write(labs.edf()[:244] + b"0.000001" + labs.edf()[252:], "night.edf"))


def test_an_unforeseen_fault_costs_only_its_own_file(write, tmp_path, monkeypatch):
    write(labs.edf(), "a.edf")
    write(csv(time_s=SECONDS, spo2=SPO2), "b.csv")
    monkeypatch.setattr(oximeter, "from_signals", lambda *_: {}["Smith"])
    cohort = oximeter.read_cohort(tmp_path)
    assert [recording.name for recording in cohort] == ["b"]
    assert cohort.skipped == ["a.edf: it could not be read, for a reason that was not foreseen (KeyError)."]
