"""What serial ports and loggers do to a table."""

import gzip
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spo2lab import InputError, read_oximetry
from spo2lab.io.tables.metadata import stated_interval_s
from spo2lab.io.tables.table import read_table
from spo2lab.io.timing.grid import find_grid
from spo2lab.io.timing.times import read_times
from tests.io.nights import PULSE, SPO2, lines

PLAIN = lines("{t},{spo2},{pulse}", "time_s,spo2,pulse\n")


@pytest.mark.parametrize(
    "text",
    [
        "\0\n" + PLAIN,
        "\0" * 5000 + PLAIN,
        PLAIN.replace("\n", "\0\r\n"),
        PLAIN.replace(",", "\0\0,"),
        PLAIN.replace("\n50,", "\n" + "\0" * 512 + "50,"),
        "".join(line.ljust(64, "\0") + "\n" for line in PLAIN.split()),
        lines("{when:%m/%d/%y %H:%M:%S} SN=01 SPO2={spo2:03}% BPM={pulse:03} PI=--.--% ALARM=0000"),
        lines("{when:%H:%M:%S}.123 -> Heart rate:{pulse}.00bpm / SpO2:{spo2}%", "Initializing...\nSUCCESS\n"),
        lines("[{when}] SpO2: {spo2} %, HR: {pulse} bpm"),
        lines("t={t};spo2={spo2};hr={pulse};valid=1"),
        lines("time={when}, HR={pulse}, HRvalid=1, SPO2={spo2}, SPO2Valid=1"),
        lines("{t}, SpO2={spo2}, PR={pulse}"),
        lines("HR={pulse}\nSpO2={spo2}", "Sample rate: 1 Hz\n"),
        lines("{spo2},{pulse}", "# Device: ring\n# Sampling rate (Hz): 1\nspo2,pulse\n"),
        lines("{spo2};{pulse}", "Interval;1000 ms\nPulse rate limit;120\n\nSpO2;Pulse\n"),
        lines("{spo2}\t{pulse}", "Start: 2031-02-17 23:59:00\nfs=1\n# Columns: SpO2\tPulse\n"),
        lines("{pulse},{spo2}", "---\nFs: 1\nChannels:\n  - type: pulse_rate\n  - type: oxygen_saturation\n---\n"),
        lines("{t},{spo2},{pulse}", '{"device": "ring", "id": 7}\ntime,spo2,pulse\n'),
        lines("{t},{spo2},{pulse},mode=1", "time,spo2,pulse,remark\n"),
        lines("7,{t},{spo2},{pulse}", "0,time,spo2,pulse\n\n"),
    ],
    ids=range(20),
)
def test_logs_and_preambles(read, text):
    recording = read(text)
    assert recording.interval_s == 1
    assert_array_equal([recording.spo2, recording.pulse], [SPO2, PULSE])


@pytest.mark.parametrize("broken", ["\n50,9\x006,", "\n50,9" + "\0" * 99 + "3,61\n#,"])
def test_a_line_broken_by_nuls_gives_no_value(read, broken):
    recording = read(PLAIN.replace("\n50,94,", broken).replace("#,67\n", ""))
    assert_array_equal(recording.spo2, np.where(np.arange(len(SPO2)) == 50, np.nan, SPO2))
    assert "NUL" in recording.notes[0]


@pytest.mark.parametrize(
    ("title", "interval_s"),
    [
        ("Sample Rate: 4", 0.25),
        ("Rate,50.0 Hz", 0.02),
        ("# sampling_frequency = 0,5", 2),
        ("Sample rate: 4 s", 4),
        ("Sampling interval (ms)\t40", 0.04),
        ('"SamplingFrequency": 25,', 0.04),
        ("Recording interval: 1 min", 60),
        ("Sample rate: 1/4 Hz", 4),
        ("Pulse rate: 60", None),
        ("Baud rate: 9600", None),
        ("Averaging interval: 8 s", None),
        ("Filter frequency: 50 Hz", None),
        ("Interval: 4", None),
        ("Sample rate: 1 kHz", None),
        ("Sample rate: 1\nSample rate: 75", None),
    ],
)
def test_a_stated_rate(title, interval_s):
    assert stated_interval_s(title.split("\n")) == interval_s


def test_a_given_interval_overrules_a_stated_one_and_says_so(read):
    recording = read(lines("{spo2}", "Signal: SpO2\nSample rate: 1\n"), interval_s=4)
    assert (recording.interval_s, len(recording)) == (4, len(SPO2))
    assert "states 1 Hz" in recording.notes[0]


def test_a_preamble_of_another_signal_does_not_make_it_spo2(read):
    with pytest.raises(InputError, match="no SpO2 column"):
        read(lines("{when}; {pulse}", "Signal Type: Pulse_Type\nSensor: SpO2\nData:\n"))


def test_a_first_column_with_no_heading_is_time_only_if_it_runs_one_way(read):
    assert_array_equal(read(lines("{spo2},{spo2}"), column="column 2", interval_s=2).spo2, SPO2)


@pytest.mark.parametrize(
    "head",
    ["1,2,3,4,5\n", "0,1,2\n", "Model,x\nRate,25 Hz\nUnits,counts\n\n", "Units,counts\nStart,2031-02-17 23:00\n"],
)
def test_what_stands_above_unnamed_columns_is_no_row(write, head):
    table = read_table(write(head + "95091,150,70035\n94837,150,69936\n" * 20))
    assert (table.columns, len(table), table.numbers("column 3")[0]) == (
        ["column 1", "column 2", "column 3"],
        40,
        70035,
    )


@pytest.mark.parametrize("row_s", [1, 5])
@pytest.mark.parametrize("heading", ["time", "timestamp_s"])
@pytest.mark.parametrize(
    "cell",
    [
        lambda values: f'"{values.tolist()}"',
        lambda values: str(values.tolist()),
        lambda values: f'"{values}"',
        lambda values: ";".join(map(str, values)),
        lambda values: " ".join(map(str, values)),
        lambda values: '"' + ",".join(map(str, values)) + '"',
    ],
    ids=["quoted", "bare", "numpy", "semicolons", "spaces", "commas"],
)
def test_lists_of_samples(write, cell, heading, row_s):
    red = 70000 + np.arange(12 * 25 * row_s).reshape(12, -1)
    rows = "".join(
        f"{row_s * i},9{i % 9},{cell(values)},{cell(values + 9)}\n" for i, values in enumerate(red) if i != 7
    )
    table = read_table(path := write(f"{heading},spo2,red,ir\n{rows}"))
    grid = find_grid(read_times(table, fast=True).elapsed_s, table.where, bridged_s=0.06)
    assert grid.fs_hz == 25
    assert_allclose(grid.resample(table.numbers("ir")), np.where(np.arange(12)[:, None] == 7, np.nan, red + 9).ravel())
    assert (read_oximetry(path).interval_s, len(read_oximetry(path))) == (row_s, 12)


def test_lists_of_spo2(read):
    rows = zip(SPO2.reshape(-1, 10).tolist(), PULSE.reshape(-1, 10).tolist(), strict=True)
    recording = read("time_s,spo2,pulse\n" + "".join(f'{10 * i},"{a}","{b}"\n' for i, (a, b) in enumerate(rows)))
    assert recording.interval_s == 1
    assert_array_equal([recording.spo2, recording.pulse], [SPO2, PULSE])


def test_lists_with_no_time_keep_an_empty_row_s_place(write):
    table = read_table(write('red,ir\n"[1,2,3,4,5]","[1,2,3,4,5]"\n[],[]\n"[6,7,8,9,9]","[6,7,8,9,9]"\n'))
    assert_array_equal(table.in_place(table.numbers("red")), [1, 2, 3, 4, 5, *[np.nan] * 5, 6, 7, 8, 9, 9])


@pytest.mark.parametrize("sidecar", ["task-rest_physio.json", "sub-01/func/sub-01_task-rest_physio.json"])
def test_bids_physio(write, sidecar):
    body = gzip.compress(("n/a\tn/a\n" * 3 + lines("{pulse}\t{spo2}")).encode())
    path = write(body, "sub-01/func/sub-01_task-rest_physio.tsv.gz")
    with pytest.raises(InputError, match=r"BIDS.*\.json"):
        read_oximetry(path)
    write(json.dumps({"SamplingFrequency": 0.5, "Columns": ["heart_rate", "oxygen_saturation"]}), sidecar)
    recording = read_oximetry(path)
    assert recording.interval_s == 2
    assert_array_equal(
        [recording.spo2, recording.pulse], np.pad([SPO2, PULSE], ((0, 0), (3, 0)), constant_values=np.nan)
    )
    write(json.dumps({"SamplingFrequency": 1, "Columns": ["spo2"]}), sidecar)
    with pytest.raises(InputError, match="names 1 columns, but its rows have 2"):
        read_oximetry(path)


@pytest.mark.parametrize(
    ("text", "start", "clock_s"),
    [
        (lines("{when:%H:%M:%S},{spo2}", "time,spo2\n"), None, 86340),
        (lines("03/04/25 10:{when:%M:%S},{spo2}", "time,spo2\n").split("03/04/25 10:00")[0], None, 39540),
        (lines("{spo2}", "Start Time: 2/17/2031 11:55:00 PM\nFs: 1\nspo2\n"), "2031-02-17 23:55:00", None),
        (lines("{spo2}", "Start date: 3/4/2031\nStart time: 23:55:00\nFs: 1\nspo2\n"), None, 86100),
        (PLAIN, None, None),
    ],
    ids=["clock", "ambiguous date", "stated", "stated, ambiguous", "elapsed"],
)
def test_the_time_of_day_is_kept_when_the_date_is_unknown(read, text, start, clock_s):
    recording = read(text)
    assert (recording.start and str(recording.start), recording.clock_s) == (start, clock_s)
