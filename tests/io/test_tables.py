import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from spo2lab import InputError, read_oximetry
from spo2lab.io import guards

INPUTS = Path(__file__).parent / "inputs"
EXPECTED = json.loads((INPUTS / "expected.json").read_text("utf-8"))
REFUSALS = {
    "no-saturation-column.csv": "time_s, pulse",
    "all-missing.csv": "no valid SpO2",
    "no-time.csv": "interval_s",
}
NAN = np.nan


@pytest.mark.parametrize("name", EXPECTED)
def test_the_example_layouts(name):
    if name in REFUSALS:
        with pytest.raises(InputError, match=f"{name}: .*{REFUSALS[name]}"):
            read_oximetry(INPUTS / name)
        return
    recording = read_oximetry(INPUTS / name)
    spo2 = recording.spo2
    found = (recording.interval_s, len(spo2), np.isnan(spo2).sum(), round(np.nanmean(spo2), 4), np.nanmin(spo2))
    assert found == tuple(EXPECTED[name].values())


@pytest.mark.parametrize(
    ("text", "spo2"),
    [
        (
            "t,spo2\n"
            + "".join(
                f"{i},{v}\n" for i, v in enumerate(["96", "0", "-1", "127", "255", "500", "65535", "--", "n/a", "95"])
            ),
            [96, *[NAN] * 8, 95],
        ),
        ("time,SpO2 status,SpO2\n0,1,96\n1,1,95\n2,1,94\n", [96, 95, 94]),
        ("Time,SpO2 1,SpO2 2\n0,0,96\n1,0,95\n2,0,94\n", [96, 95, 94]),
        ("Time,SpO2,PR\ns,%,bpm\n0,96,60\n1,95,60\n2,94,60\n", [96, 95, 94]),
        ("# time,spo2\n0,96\n# probe moved\n1,95\n2,94\n", [96, 95, 94]),
        ("time,spo2\n0,96\n1,95\ntime,spo2\n2,94\n3,93\n", [96, 95, 94, 93]),
        ("Name,A Person\nAge,45\nWeight,80\n\ntime,spo2\n0,96\n1,95\n2,94\nMean,95\nMin,94\n", [96, 95, 94]),
        ("time,spo2,pulse\n0,96,60\n1,95,60\n2,94,60\n3,9", [96, 95, 94]),
        ('time,spo2,note\n0,96,\n1,95,"moved, 2 cm"\n2,94,\n', [96, 95, 94]),
        ("time,spo2\n0,96\n1,probe off\n2,94\n", [96, NAN, 94]),
        ("time,spo2\n0,96\n1,95\n1,90\n3,93\n4,92\n5,91\n", [96, 95, NAN, 93, 92, 91]),
        ("time,spo2\n2,94\n1,95\n0,96\n", [96, 95, 94]),
        (
            "time_s   spo2  pulse\n     0     96     60\n     1            61\n     2     94     60\n     3     93     60\n",
            [96, NAN, 94, 93],
        ),
        ("time,spo2\n23.59.58,96\n23.59.59,95\n00.00.00,94\n", [96, 95, 94]),
        ("time (hhmmss),spo2\n235958,96\n235959,95\n0,94\n", [96, 95, 94]),
        ("time_s,spo2\n86398,96\n86399,95\n0,94\n1,93\n", [96, 95, 94, 93]),
        ("time,spo2\n0 days 23:59:59,96\n1 days 00:00:00,95\n1 days 00:00:01,94\n", [96, 95, 94]),
        ("time,spo2\n10:00:00,96\n10:00:01,95\n10:00:02,94\nExported at 18:00:00\n", [96, 95, 94]),
        ("time,spo2\n12:59:58,96\n12:59:59,95\n1:00:00,94\n1:00:01,93\n", [96, 95, 94, 93]),
        ("time,spo2\n59:58.0,96\n59:59.0,95\n00:00.0,94\n", [96, 95, 94]),
        ("time,spo2\n2025-03-04 23:59:59,96\n2025-03-05,95\n2025-03-05 00:00:01,94\n", [96, 95, 94]),
        ("date,time,spo2\n13/03/2025,23:59:59,96\n13/03/2025,00:00:00,95\n13/03/2025,00:00:01,94\n", [96, 95, 94]),
        (
            "time,spo2\n2025-03-30 01:59:59,96\n2025-03-30 03:00:00,95\n2025-03-30 03:00:01,94\n2025-03-30 03:00:02,93\n",
            [96, 95, 94, 93],
        ),
        (
            "time,spo2\n2025-10-26 02:59:58,97\n2025-10-26 02:59:59,96\n2025-10-26 02:00:00,95\n2025-10-26 02:00:01,94\n",
            [97, 96, 95, 94],
        ),
        (
            "time,spo2\n2025-10-26T02:59:59+02:00,96\n2025-10-26T02:00:00+01:00,95\n2025-10-26T02:00:01+01:00,94\n",
            [96, 95, 94],
        ),
        ("time_ms;spo2\n0;96\n500;95\n1.000;94\n1.500;93\n2.000;92\n".replace("_ms", " [ms]"), [96, 95, 94, 93, 92]),
    ],
    ids=[
        "missing marks",
        "status column",
        "empty channel",
        "row of units",
        "comments",
        "repeated header",
        "title and footer",
        "cut last line",
        "quoted comma",
        "remark",
        "repeated time",
        "newest first",
        "aligned blanks",
        "dotted clock",
        "hhmmss",
        "seconds of the day",
        "time span",
        "export footer",
        "12 hours",
        "minutes wrap",
        "bare midnight",
        "stale date",
        "spring forward",
        "fall back",
        "UTC offsets",
        "thousands mark",
    ],
)
def test_awkward_tables(read, text, spo2):
    assert_array_equal(read(text).spo2, spo2)


def test_an_hour_missing_on_an_ordinary_day_stays_a_gap(read):
    times = ["01:59:58", "01:59:59", "03:00:00", "03:00:01"]
    assert len(read("time,spo2\n" + "".join(f"2025-06-10 {time},96\n" for time in times))) == 3604


def test_spaces_within_both_a_heading_and_a_time(read):
    recording = read("Time SpO2 Pulse Rate\n" + "".join(f"13.01.2025 11:59:0{i} 9{i} 6{i}\n" for i in range(5)))
    assert_array_equal([recording.spo2, recording.pulse], [range(90, 95), range(60, 65)])


def test_whole_minute_stamps_are_spread(read):
    times = pd.date_range("2025-03-14 23:55:20", periods=300, freq="s")
    values = 90 + np.arange(300) % 9
    recording = read(pd.DataFrame({"Time": times.strftime("%d/%m/%Y %H:%M"), "SpO2": values}).to_csv(index=False))
    assert recording.interval_s == 1
    assert_array_equal(recording.spo2, values)


@pytest.mark.parametrize("interval_s", [1, 2, 4])
@pytest.mark.parametrize("jitter", [0.02, 0.3])
def test_jitter_does_not_shift_the_signal(read, interval_s, jitter):
    rng = np.random.default_rng(1)
    values = rng.integers(85, 100, 3000).astype(float)
    times = (np.arange(3000) + rng.uniform(-jitter, jitter, 3000)) * interval_s
    values[1000:1100] = values[2000] = NAN
    recording = read(pd.DataFrame({"time_s": times.round(3), "spo2": values}).dropna().to_csv(index=False))
    assert recording.interval_s == interval_s
    assert_array_equal(recording.spo2, values)


@pytest.mark.parametrize("mark", ["", "--", "off"])
@pytest.mark.parametrize("columns", [["spo2"], ["spo2", "pulse"]])
def test_missing_rows_keep_their_place_when_there_is_no_time(read, mark, columns):
    spo2 = np.r_[[NAN] * 400, [96] * 50, [NAN] * 9, [94] * 50]
    rows = [columns, *([mark if np.isnan(value) else f"{value:g}"] * len(columns) for value in spo2)]
    assert_array_equal(read("".join(",".join(row) + "\n" for row in rows), interval_s=1).spo2, spo2)


def test_127_is_a_pulse_while_spo2_is_valid(read):
    assert_array_equal(read("t,spo2,pulse\n0,96,127\n1,127,127\n2,96,255\n").pulse, [127, NAN, NAN])


AMBIGUOUS = "time,spo2\n" + "".join(f"{day}/02/2025 10:00:0{s},96\n" for day in ("01", "02") for s in range(3))


@pytest.mark.parametrize(
    ("text", "message", "options", "samples"),
    [
        ("time,SpO2 A,SpO2 B\n0,96,95\n1,96,95\n", "several SpO2 columns.*--column", {"column": "spo2 b"}, 2),
        ("spo2\n96,5\n\n95,5\n94,0\n", "no time column.*--interval", {"interval_s": 4}, 4),
        (AMBIGUOUS, "ambiguous.*--date-order", {"date_order": "dmy"}, 86403),
        ("time,spo2\n00:01,96\n00:02,95\n00:03,94\n", "hh:mm or mm:ss", {"interval_s": 1}, 3),
        ("time,spo2\n0,96\n500,95\n1000,94\n", "names no unit", {"interval_s": 0.5}, 3),
        ("0,96,60\n1,95,60\n3,94,60\n4,94,60\n", "no SpO2 column", {"column": "column 2"}, 5),
    ],
    ids=["two oximeters", "no time", "day or month", "hours or minutes", "no unit", "no header"],
)
def test_what_is_ambiguous_is_refused_until_an_option_settles_it(read, text, message, options, samples):
    with pytest.raises(InputError, match=message):
        read(text)
    assert len(read(text, **options)) == samples


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (b"\x00\x01\x02\x00\x00\x00binary" * 9, "neither text"),
        (gzip.compress(b"time,spo2\n" + b"0,96\n" * 99, mtime=0)[:-12], "cut short"),
        ("time,spo2,pulse\n0,96,5,60\n1,95,5,60\n2,95,5,60\n", "line 2 has more cells"),
        ("time,spo2,pulse\n0,96,60\n1,96,60\n2,96,60\ntime,pulse,spo2\n3,60,96\n", "line 5 starts a table"),
        ("time,spo2\n0,960\n1,955\n2,950\n", "does not look like SpO2"),
        ("time spo2 pulse\n0 96 60\n1 61\n2 94 60\n3 94 60\n", "line 3 has 2 of 3 cells"),
        ("time,spo2\n" + "".join(f"10:00:{s % 20:02},96\n" for s in range(40)), "goes back by 19 s at line 22"),
        (
            "time,spo2\n2025-03-04 10:00:00,96\n2025-03-04 10:00:01,96\n2025-03-04 10:00:02,96\n2052-03-04 10:00:03,96\n",
            "line 5",
        ),
        ("time_s,spo2\n0,96\n1,96\n864002,96\n864003,96\n4,96\n5,96\n6,96\n", "goes back .* at line 6"),
        ("time_s,spo2\n0,96\n1,96\n2,96\n1e9,96\n1000000001,96\n", "limit is 3650"),
    ],
    ids=[
        "empty",
        "binary",
        "cut gzip",
        "extra cells",
        "second table",
        "tenths",
        "blank among spaces",
        "clock set back",
        "wrong year",
        "stray rows",
        "too long",
    ],
)
def test_bad_files_are_refused_with_the_cause(read, text, message):
    with pytest.raises(InputError, match=f"night.csv: .*{message}"):
        read(text)


def test_a_file_that_unpacks_beyond_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(guards, "MAX_BYTES", 2**21)
    with pytest.raises(InputError, match="once unpacked"):
        read(gzip.compress(b"0,96\n" * 2**20))


def test_a_folder_passes_over_paperwork_and_names_a_bad_file(tmp_path):
    for name in ("n10.csv", "n2.csv"):
        (tmp_path / name).write_bytes((INPUTS / "plain.csv").read_bytes())
    for name in ("README.txt", "LICENSE", "bad.csv"):
        (tmp_path / name).write_text("words")
    with pytest.warns(UserWarning, match="bad.csv"):
        cohort = read_oximetry(tmp_path)
    assert [recording.name for recording in cohort] == ["n2", "n10"]
    assert len(cohort.skipped) == 1
    assert len(read_oximetry(tmp_path / "n*.csv")) == 2
