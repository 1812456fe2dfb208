"""People and quantities are never merged, and names say no more than they must."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from spo2lab import InputError, read_oximetry
from spo2lab.io.oximeter import iter_recordings, read_cohort, read_recording
from tests.io.nights import PULSE, SECONDS, SPO2, STAMPS, csv

NIGHT = csv(time=SECONDS, spo2=SPO2)
TIMES = {"elapsed": SECONDS, "dated": STAMPS, "clock": STAMPS.strftime("%H:%M:%S")}


def stacked(heading, names, time, mixed):
    frames = [pd.DataFrame({heading: name, "time": time, "spo2": SPO2 - 4 * i}) for i, name in enumerate(names)]
    frame = pd.concat(frames)
    return (frame.sort_index(kind="stable") if mixed else frame).to_csv(index=False)


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize(
    ("heading", "names"),
    [("Patient ID", ["007", "010", "2"]), ("id", ["1", "2"]), ("device", ["left", "right"]), ("who", ["x", "y", "z"])],
)
def test_a_recording_for_each_subject(read, heading, names, time, mixed):
    cohort = read(stacked(heading, names, TIMES[time], mixed))
    assert [(one.name, one.interval_s) for one in cohort] == [(name, 1) for name in names]
    assert_array_equal([one.spo2 for one in cohort], [SPO2 - 4 * i for i in range(len(names))])


def test_nights_that_start_again_are_parted_and_not_named_by_date(read):
    frames = [
        pd.DataFrame({"subject": who, "night": night, "time_s": SECONDS, "spo2": SPO2})
        for who, night in (("A", "2031-02-17"), ("A", "2031-02-18"), ("B", "2031-02-17"))
    ]
    assert [one.name for one in read(pd.concat(frames).to_csv(index=False))] == ["A/1", "A/2", "B"]


@pytest.mark.parametrize(
    "column",
    [
        {"subject": "A"},
        {"id": SECONDS},
        {"id": SECONDS // 5},
        {"session": SECONDS // 60},
        {"stage": ["N1", "W"] * 60},
        {"id": SECONDS % 16},
        {"probe": np.where(SECONDS % 7, "ok", "weak")},
        {"PAT": 200 + SECONDS % 13},
    ],
    ids=["one subject", "row numbers", "packets", "one after another", "a state", "a counter", "a probe", "a signal"],
)
def test_what_does_not_part_a_table(read, column):
    recording = read(csv(**column, time=SECONDS, spo2=SPO2))
    assert (recording.name, recording.spo2.tolist()) == ("night", SPO2.tolist())


def test_a_subject_named_only_on_its_first_row(read):
    names = ["A", *[""] * 59, "B", *[""] * 59]
    assert [(one.name, len(one)) for one in read(csv(subject=names, time=SECONDS, spo2=SPO2))] == [("A", 60), ("B", 60)]


def test_series_with_nothing_to_tell_them_apart_are_refused(read):
    with pytest.raises(InputError, match="different series"):
        read(csv(time=np.repeat(SECONDS, 3), spo2=np.column_stack([SPO2, SPO2 - 5, SPO2 - 9]).ravel()))


def test_one_bad_subject_does_not_cost_the_others(write):
    path = write(csv(subject=["A"] * 60 + ["B"] * 60, time=SECONDS, spo2=np.r_[SPO2[:60], [0] * 60]))
    with pytest.warns(UserWarning, match=r"night\.csv, B: there is no valid SpO2"):
        assert [one.name for one in read_oximetry(path)] == ["A"]
    with pytest.raises(InputError, match="2 subjects"):
        read_recording(path)


def long_table(names, time, mixed, heading="parameter", **more):
    values = (PULSE[3:], SPO2, np.full(len(SPO2), 36.6))
    frames = [
        pd.DataFrame({**more, "time": time[-len(own) :], heading: name, "value": own}, index=SECONDS[-len(own) :])
        for name, own in zip(names, values, strict=True)
    ]
    return pd.concat(frames).sort_index(kind="stable") if mixed else pd.concat(frames)


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize(
    ("heading", "names", "column"),
    [
        ("parameter", ["HR", "SpO2", "Temp"], None),
        ("parameter", ["HR", "SpO2", "Temp"], "value"),
        ("what", ["Heart Rate", "O2 saturation pulseoxymetry", "Temperature"], None),
        ("itemid", [220045, 220277, 223762], None),
        ("type", ["Pulse", "X7", "Temp"], "x7"),
    ],
)
def test_a_long_table(read, heading, names, column, time, mixed):
    recording = read(long_table(names, TIMES[time], mixed, heading).to_csv(index=False), column=column)
    assert_array_equal([recording.spo2, recording.pulse], [SPO2, np.r_[[np.nan] * 3, PULSE[3:]]])


@pytest.mark.parametrize("column", [None, "value"])
def test_unknown_quantities_are_not_merged(read, column):
    with pytest.raises(InputError, match="no SpO2 column among: 12, 13, 11"):
        read(long_table([11, 12, 13], SECONDS, True, "code").to_csv(index=False), column=column)


def test_a_long_table_of_several_subjects(read):
    frame = pd.concat(long_table(["HR", "SpO2", "T"], STAMPS, True, "name", subject=who) for who in "AB")
    assert [(one.name, one.spo2.tolist()) for one in read(frame.to_csv(index=False))] == [
        (n, SPO2.tolist()) for n in "AB"
    ]


def names(data):
    return [recording.name for recording in read_cohort(data)]


def test_only_the_subfolders_that_tell_files_apart_are_named(write, tmp_path):
    files = [write(NIGHT, f"Smith/{who}/{day}/oxi/night.csv") for who, day in (("sub-01", "mon"), ("sub-02", "tue"))]
    write(NIGHT, "Smith/sub-02/tue/oxi/nap.csv")
    write(NIGHT, "Smith/.cache/night.csv")
    write("words", "Smith/participants.tsv")
    for data in (tmp_path / "Smith", tmp_path / "**/*.csv", tmp_path):
        assert names(data) == ["sub-01/night", "nap", "sub-02/night"]
    assert names(files) == ["sub-01/night", "sub-02/night"]
    assert names([tmp_path / "Smith/sub-01/mon/oxi", files[1].parent]) == ["night", "nap", "night [2]"]
    files[0].write_bytes(b"")
    assert read_cohort(files).skipped == ["sub-01/night.csv: it is empty."]


def test_subfolders_are_left_alone_when_the_folder_has_recordings(write, tmp_path):
    for name in ("a.csv", "a.txt", "excluded/b.csv"):
        write(NIGHT, name)
    assert names(tmp_path) == ["a.csv", "a.txt"]


def test_a_list_of_paths(write):
    first, second = write(NIGHT, "b.csv"), write(NIGHT, "a.csv")
    assert [one.name for one in read_oximetry([first, str(second), first])] == ["b", "a"]
    assert [one.name for one in read_oximetry((first,))] == ["b"]
    for data, message in (
        ([], "empty"),
        ([first, "nowhere.csv"], "No such file"),
        (SPO2, "Recording"),
        (None, "paths"),
    ):
        with pytest.raises(InputError, match=message):
            read_oximetry(data)


def test_a_cohort_is_read_a_file_at_a_time(write, tmp_path):
    write(NIGHT, "a.csv")
    later, skipped = write(NIGHT, "b.csv"), []
    recordings = iter_recordings(tmp_path, skipped=skipped)
    assert next(recordings).name == "a"
    later.write_bytes(b"")
    assert (list(recordings), skipped) == ([], ["b.csv: it is empty."])


def test_notes_and_warnings_hold_nothing_of_a_file(write, tmp_path):
    write(csv(**{"time": 1000 * SECONDS, "SpO2 Smith": SPO2 / 100, "PR Smith A": 60, "PR Smith B": 61}), "Smith/a.csv")
    for number, text in enumerate(
        [
            csv(time=SECONDS, Smith=SPO2),
            csv(time=SECONDS, **{"SpO2 Smith": SPO2, "SpO2 Jones": SPO2}),
            csv(time=SECONDS, **{"SpO2 Smith": 0}),
            csv(time=SECONDS, **{"SpO2 Smith": 960}),
            csv(Smith=SECONDS, spo2=SPO2),
            csv(time=SECONDS, spo2=["96", "Smith 1"] * 60),
            csv(time="2031-02-31 " + STAMPS.strftime("%H:%M:%S"), spo2=SPO2),
        ]
    ):
        write(text, f"Smith/bad{number}.csv")
    write("Smith 2031 x y\n", "Smith/bad.hea")
    with pytest.warns(UserWarning, match="Left out") as caught:
        (recording,) = read_oximetry(tmp_path / "Smith")
    said = " ".join([*recording.notes, *(str(warning.message) for warning in caught)])
    assert (len(caught), len(recording.notes)) == (8, 3)
    assert "Smith" not in said
    assert "2031" not in said


def test_two_oximeters_on_their_own_clocks(read):
    frames = [
        pd.DataFrame({"time_s": SECONDS, "sensor": 1, "spo2": SPO2}),
        pd.DataFrame({"time_s": SECONDS[::4] + 0.3, "sensor": 2, "spo2": SPO2[::4] - 6}),
    ]
    cohort = read(pd.concat(frames).sort_values("time_s").to_csv(index=False))
    assert [(one.name, one.interval_s, len(one)) for one in cohort] == [("1", 1, 120), ("2", 4, 30)]


def test_a_quantity_spelt_in_two_ways_is_one(read):
    text = long_table(["HR", "SpO2", "T"], SECONDS, True).to_csv(index=False)
    recording = read(text.replace("SpO2", "spo2", 1).replace("HR", "hr.", 1))
    assert_array_equal([recording.spo2[3:], recording.pulse[3:]], [SPO2[3:], PULSE[3:]])


def test_many_numbered_people_on_different_days_are_not_packets(read):
    time_s = (SECONDS[:20] + 86400 * np.arange(25)[:, None]).ravel()
    assert len(read(csv(id=np.repeat(range(25), 20), time_s=time_s, spo2=96))) == 25


@pytest.mark.parametrize(
    ("column", "noted"),
    [
        ({"Kennung": np.repeat(["A", "B", "C"], 20)}, True),
        ({"Kennung": np.repeat([7, 3, 5], 20)}, True),
        ({"night": np.repeat([1, 2, 3], 20)}, False),
        ({"posture": np.repeat(["back", "side"], 30)}, False),
        ({"exported": np.repeat(["2031-02-17", "2031-02-18", "2031-02-19"], 20)}, False),
    ],
)
def test_an_unknown_column_that_may_name_people_is_pointed_out(read, column, noted):
    time_s = (SECONDS[:20] + 86400 * np.arange(3)[:, None]).ravel()
    recording = read(csv(**column, time_s=time_s, spo2=96))
    assert any(note.startswith("Column 1 ") and "3 groups" in note for note in recording.notes) == noted
