from dataclasses import replace
from datetime import UTC, datetime, time, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from spo2lab import InputError, Recording, read_oximetry

NAN = np.nan
START = datetime(2031, 2, 17, 23)
NIGHT = Recording(90 + np.arange(480) / 100, 60, start=START)  # eight hours; a sample's value tells its minute


def minutes(part):
    first = round((part.spo2[0] - 90) * 100)
    return first, first + len(part)


def test_resampling_never_looks_ahead():
    assert Recording([1, 2, 3], 4).resample(2).spo2.tolist() == [1, 1, 2, 2, 3, 3]
    assert Recording([1, 2, 3, 4, 5], 1).resample(2).spo2.tolist() == [1, 3, 5]


def test_a_recording_displays_its_name_as_text():
    page = Recording([96, np.nan, 95], name="<b>$x^$</b>")._repr_html_()
    assert "<b>" not in page
    assert "data:image/png" in page


def test_marks_for_missing_are_not_measurements():
    given = np.array([96, 0, 127, 255, -1, np.inf, 40, 100])
    recording = Recording(given, pulse=[127, 0, 127, 255, 511, 60, 61, 62])
    assert_array_equal(recording.spo2, [96, NAN, NAN, NAN, NAN, NAN, 40, 100])
    assert_array_equal(recording.pulse, [127, NAN, NAN, NAN, NAN, 60, 61, 62])
    assert given[1] == 0
    assert len(recording.notes) == 2
    assert replace(recording, name="again").notes == recording.notes


def test_fractions_become_percent_once():
    recording = Recording([0.96, 0, 127, 1, 0.57, NAN])
    assert_array_equal(recording.spo2, [96, NAN, NAN, 100, 57, NAN])
    assert "fractions" in recording.notes[0]
    assert_array_equal(Recording([96, 95, 0.5]).spo2, [96, 95, NAN])
    assert_array_equal(Recording(np.ma.masked_equal([96, 50], 50)).spo2, [96, NAN])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"spo2": [960, 955, 0]}, "median is 957.5"),
        ({"spo2": "night.csv"}, "read_oximetry"),
        ({"spo2": [[96, 60]]}, "one series"),
        ({"spo2": [96], "start": "23:00"}, "datetime"),
        ({"spo2": [96], "events": pd.DataFrame({"onset": [1]})}, "start_s"),
    ],
)
def test_what_is_no_recording_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Recording(**arguments)


@pytest.mark.parametrize("night", [NIGHT, replace(NIGHT, start=None, clock_s=23 * 3600)], ids=["dated", "clock only"])
@pytest.mark.parametrize(
    ("first", "last", "expected"),
    [
        ("23:30", "00:15", (30, 75)),
        ("01:00", "02:00:00", (120, 180)),
        ("11:30 PM", "1am", (30, 120)),
        ("22:00", "06:00", (0, 420)),
        ("06:00", "09:00", (420, 480)),
        ("22:00", None, (0, 480)),
        ("24:00", None, (60, 480)),
        (None, "08:00", (0, 480)),
        (time(23, 10), "1h", (10, 60)),
        ("30min", "01:00", (30, 120)),
        ("600", "1h30min", (10, 90)),
        ("+00:10", "+1:30:00", (10, 90)),
        (timedelta(minutes=5), np.timedelta64(600 * 10**9, "ns"), (5, 10)),
        (np.int64(60), np.inf, (1, 480)),
    ],
)
def test_windows(night, first, last, expected):
    part = night.between(first, last)
    assert minutes(part) == expected
    assert part.time_of_day_s == (23 * 3600 + 60 * expected[0]) % 86400
    assert not part.notes


def test_windows_by_date_and_zone():
    assert minutes(NIGHT.between("2031-02-18 00:30", pd.Timestamp("2031-02-18T01:00"))) == (90, 120)
    zoned = replace(NIGHT, start=START.replace(tzinfo=timezone(timedelta(hours=1))))
    assert minutes(zoned.between(datetime(2031, 2, 17, 23, tzinfo=UTC), "01:00")) == (60, 120)


def test_a_window_that_comes_round_again_says_so():
    part = replace(NIGHT, interval_s=600).between("01:00", "02:00")
    assert minutes(part) == (12, 18)
    assert "several days" in part.notes[0]


@pytest.mark.parametrize(
    ("night", "first", "last", "cause"),
    [
        (NIGHT, "09:30", "09:35", "runs for 8:00:00 from 23:00:00"),
        (NIGHT, "08:00", None, "no sample"),
        (NIGHT, None, "22:00", "no sample"),
        (NIGHT, "2h", "00:30", "no sample"),
        (NIGHT, "02:00", "01:00", "ends before it starts"),
        (NIGHT, "bedtime", None, "not a time"),
        (NIGHT, "25:00", None, "not a time"),
        (NIGHT, "0130", None, "seconds or a clock"),
        (NIGHT, NAN, None, "not a time"),
        (NIGHT, "2031-02-18T00:30Z", None, "time zone"),
        (replace(NIGHT, start=None), "09:30", "09:35", "no clock"),
        (replace(NIGHT, start=None), START, None, "date is not known"),
    ],
)
def test_a_window_that_cannot_be_had_says_why(night, first, last, cause):
    with pytest.raises(InputError, match=cause):
        night.between(first, last)


def test_a_window_in_plain_seconds_may_be_empty():
    assert len(NIGHT.between(10**6)) == 0


def test_events_follow_a_window():
    events = pd.DataFrame(
        {"start_s": [0, 5, 10, 12, 18, 20], "duration_s": [10, 8, 0, NAN, 9, 1], "label": [*"abcdef"]}
    )
    part = Recording([96] * 30, events=events).between(10, 20).resample(2)
    assert part.events["label"].tolist() == [*"bcde"]
    assert_array_equal(part.events[["start_s", "duration_s"]], [[0, 3], [0, 0], [2, NAN], [8, 2]])
    assert part.between(99).events.empty


def test_a_frame_reads_back(tmp_path):
    recording = Recording([96, NAN, 94, 95], 4, [60, NAN, 62, 63], START)
    assert recording.to_frame()["time"].iloc[-1] == START + timedelta(seconds=12)
    assert list(Recording([96]).to_frame()) == ["time_s", "spo2"]
    recording.to_frame().to_csv(tmp_path / "night.csv", index=False)
    again = read_oximetry(tmp_path / "night.csv")
    assert_array_equal([again.time_s, again.spo2, again.pulse], [recording.time_s, recording.spo2, recording.pulse])
