import pickle
import shutil

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_array_equal

from spo2lab import InputError, apnoea, read_oximetry
from spo2lab.core import scoring
from spo2lab.io.oximeter import Options, find_nights, read_cohort
from spo2lab.runner.inputs import files_named
from spo2lab.runner.provenance import content_hash
from tests.io import labs
from tests.io.labs import EVENTS, EXPORTS, FLOW, SPO2, STAGES
from tests.io.nights import csv


def counted(recording):
    events = scoring.respiratory_events(recording)
    return None if events is None else list(events[["start_s", "duration_s", "kind"]].itertuples(False, None))


@pytest.fixture
def night(write):
    def night(files):
        for name, content in files.items():
            write(content, name)
        return write(labs.edf(), "night.edf")

    return night


@pytest.mark.parametrize("export", EXPORTS)
def test_each_export_gives_the_same_events_and_stages(night, export):
    path = night(EXPORTS[export])
    cohort = read_cohort(path.parent)
    assert len(cohort) == 1 and not cohort.skipped
    assert {file.relative_to(path.parent).as_posix() for file in cohort.files} == {"night.edf", *EXPORTS[export]}
    assert set(files_named([str(path)])) == set(cohort.files)
    for recording in (cohort[0], read_oximetry(path)):
        assert (counted(recording), recording.notes) == (EVENTS, ())
        assert_array_equal(recording.stages, np.repeat(STAGES, 30))
    assert apnoea.read_studies(path)[0].labels.tolist() == [0, 1, 0, 0, 1, 1, 0, 1, 0, 0]
    assert read_oximetry(path, scoring=[]).events is None


def test_scoring_is_an_input_of_a_run(night, write):
    path = night(EXPORTS["nsrr"])
    before = content_hash([str(path)], {})
    write(labs.nsrr(EVENTS[1:]), "night-nsrr.xml")
    assert content_hash([str(path)], {}) != before


def test_files_are_paired_by_name_across_folders_and_never_by_a_near_miss(write, tmp_path):
    for name in ("s1", "s10", "s2", "SC4001E0-PSG"):
        write(labs.edf(), f"edfs/{name}.edf")
    for name, events in (
        ("s1-nsrr", EVENTS),
        ("s10-nsrr", EVENTS[:1]),
        ("s2-3-nsrr", EVENTS),
        ("SC4001EC-Hypnogram", []),
    ):
        write(labs.nsrr(events), f"xml/{name}.xml")
    whole = read_cohort(tmp_path)
    for cohort in (whole, read_cohort(tmp_path / "edfs", scoring=tmp_path / "xml")):
        assert {r.name: counted(r) for r in cohort} == {
            "s1": EVENTS,
            "s10": EVENTS[:1],
            "s2": None,
            "SC4001E0-PSG": None,
        }
        assert cohort[0].stages is not None  # stages alone give no labels
    assert [message.split(":")[0] for message in whole.skipped] == ["s2-3-nsrr.xml"]
    nights = find_nights(tmp_path, Options(), [])
    assert pickle.loads(pickle.dumps(nights)) == nights


def test_one_file_among_many_finds_its_scoring(write):
    for number in range(60):
        write("", f"p{number}.edf")
        write(labs.nsrr(EVENTS[: 1 + (number == 5)]), f"p{number}-nsrr.xml")
    assert counted(read_oximetry(write(labs.edf(), "p5.edf"))) == EVENTS[:2]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"scoring.xml": labs.nsrr(), "other.edf": labs.edf()}, "several recordings"),
        ({"night-scorer1.xml": labs.nsrr(), "night-scorer2.xml": labs.nsrr(EVENTS[1:])}, "differently"),
        ({"night-events.csv": labs.table().replace("2031", "2030")}, "date is not the recording's"),
    ],
)
def test_doubtful_scoring_is_joined_only_when_it_is_named(night, files, cause):
    path = night(files)
    (note,) = read_oximetry(path).notes
    assert cause in note and "--scoring" in note and read_oximetry(path).events is None
    assert counted(read_oximetry(path, scoring=path.with_name(next(iter(files))))) == EVENTS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (labs.nsrr()[:-40], "cut short"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><PSGAnnotation>&b;</PSGAnnotation>', "entities"),
        ("start,duration,event\n9000,10,Apnea\n", "outside the recording"),
        ("start,duration,event\n10,10,Apnea\n,10,Apnea\n", "line 3"),
        ("Dear colleague", "not a known kind"),
    ],
)
def test_bad_scoring_leaves_the_recording_readable(night, content, cause):
    path = night({"night-events.txt": content})
    assert cause in read_oximetry(path).notes[0]
    with pytest.raises(InputError, match=cause):
        read_oximetry(path, scoring=path.with_name("night-events.txt"))


def test_scoring_alone_is_no_recording(night):
    with pytest.raises(InputError, match="scoring but no signal"):
        read_oximetry(night(EXPORTS["nsrr"]).with_name("night-nsrr.xml"))


def test_the_user_settles_codes_and_labels(night):
    events = "start,duration,event\n100,20,Ev Smith\n00700,10,Hypopnea\n"
    path = night({"night_stages.txt": "0\n1\n" * 10, "night_events.csv": events})
    notes = " ".join(read_oximetry(path).notes)
    assert all(word in notes for word in ("stage_codes", "of 1 event is", "outside")) and "Smith" not in notes
    for codes, stage in (("aasm", "N1"), ("ucddb", "R"), ({0: "W", 1: "N3"}, "N3")):
        settled = read_oximetry(path, stage_codes=codes, labels={"ev smith": "apnea"})
        assert (settled.stages[30], counted(settled)) == (stage, EVENTS[:1])
    with pytest.raises(InputError, match="Unknown meaning"):
        read_oximetry(path, labels={"a": "snooze"})


def test_times_that_look_like_a_clock_may_count_from_the_start(night):
    path = night({"night-events.csv": "Start,Duration,Event\n00:08:00,00:00:20,Apnea\n"})
    assert counted(read_oximetry(path)) == [(480, 20, "apnoea")]


def test_time_outside_the_analysis_is_unknown(night):
    path = night({"night-events.csv": "start,duration,event\n60,0,Analysis Start\n130,15,RERA\n480,0,Analysis Stop"})
    assert_array_equal(apnoea.read_studies(path)[0].labels, [np.nan] + [0] * 7 + [np.nan] * 2)


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (np.repeat(["0", "1", "0", ""], 60), [0, 1, 0, np.nan]),
        (np.repeat([0, 1, -1, 0], 60), [0, 1, np.nan, 0]),
        (np.repeat(["", "central", "", ""], 60), [0, 1, 0, 0]),
        (np.repeat(["None", "OA", "None", "None"], 60), [0, 1, 0, 0]),
        ([text for label in "0100" * 3 for text in [label] + [""] * 59], [0, 1, 0, 0] * 3),
        ([""] * 240, None),
    ],
)
def test_a_column_of_labels(write, cells, labels):
    path = write(csv(time_s=range(len(cells)), spo2=SPO2[np.arange(len(cells)) % 600], apnea=cells, subject="007"))
    (study,) = apnoea.read_studies(path)
    assert_array_equal(study.labels, labels)
    assert study.subject == "007"


def test_wfdb_notes_and_several_headers(tmp_path):
    signals = np.column_stack([FLOW, SPO2.repeat(10)])
    wfdb.wrsamp("slp", 10, ["l", "%"], ["Resp (nasal)", "SO2"], signals, fmt=["16"] * 2, write_dir=tmp_path)
    notes = ["W", "2 OA", "2 H HA", "R L"]
    wfdb.wrann("slp", "st", np.array([1, 300, 600, 3000]), ['"'] * 4, aux_note=notes, write_dir=tmp_path)
    shutil.copy(tmp_path / "slp.hea", tmp_path / "slp_all.hea")
    (recording,) = read_oximetry(tmp_path)
    assert counted(recording) == [(30, 30, "apnoea"), (60, 15, "hypopnoea"), (75, 15, "hypopnoea")]
    assert recording.stages[[10, 400, 1000, 3100]].tolist() == ["W", "N2", "", "R"]


def test_a_resmed_session_is_one_night_whose_events_are_marked_at_their_end(write, tmp_path):
    write(labs.edf({"SpO2.1s": (SPO2, 1)}), "20310403_235500_SA2.edf")
    write(labs.edf({"Flow.40ms": (FLOW[20:], 10)}, late_s=2), "20310403_235502_BRP.edf")
    write(labs.edf({"FlowLim.2s": (SPO2, 1)}), "20310403_235502_PLD.edf")
    events = labs.edf({"Crc16": (np.zeros(1), 1)}, [(0, 0, "Recording starts"), (229, 20, "Central Apnea")], -9)
    write(events[:192] + b"EDF+D" + events[197:244] + b"0       " + events[252:], "20310403_235451_EVE.edf")
    (study,), (recording,) = apnoea.read_studies(tmp_path), read_oximetry(tmp_path)
    assert counted(recording) == [(200, 20, "apnoea")]
    assert apnoea.score_airflow(*study.airflow).start_s.tolist() == pytest.approx([200], abs=0.7)
    assert study.contents == ["airflow", "SpO₂", "labels"]


def test_a_text_file_for_each_channel(write, tmp_path):
    for kind, *signal in (("SPO2", SPO2), ("Pulse", SPO2 - 30), ("Flow", FLOW, 10), ("Thorac", FLOW, 10)):
        write(labs.domino_channel(kind, *signal), f"{kind} - night.txt")
    for name, content in labs.domino().items():
        write(content, name)
    (study,), (recording,) = apnoea.read_studies(tmp_path), read_oximetry(tmp_path)
    assert_array_equal(recording.pulse, SPO2 - 30)
    assert counted(recording) == EVENTS
    assert apnoea.score_airflow(*study.airflow).start_s.tolist() == pytest.approx([200], abs=0.7)


def test_ucddb_nights_have_their_stages_and_events(real_data):
    for recording, ahi in zip(read_oximetry(real_data / "ucddb"), (15, 24, 55), strict=True):
        assert len(counted(recording)) / scoring.asleep(recording).sum() * 3600 == pytest.approx(ahi, abs=3)


def test_a_wfdb_record_does_not_take_its_neighbours_labels(tmp_path):
    for name in ("ann", "ann_later"):
        wfdb.wrsamp(name, 1, ["%"], ["SpO2"], SPO2[:, None], fmt=["16"], write_dir=tmp_path)
    wfdb.wrann("ann_later", "apn", 60 * np.arange(3), ["N", "A", "N"], write_dir=tmp_path)
    assert counted(read_oximetry(tmp_path / "ann.hea")) is None
    assert counted(read_oximetry(tmp_path / "ann_later.dat")) == [(60, 60, "apnoea")]


def test_a_folder_pairs_files_of_different_names_with_a_note(night, tmp_path):
    night({"export_2.csv": labs.table()})
    (recording,) = read_cohort(tmp_path)
    assert counted(recording) == EVENTS and "share a folder" in recording.notes[0]
    night({"night.xml": labs.nsrr(EVENTS[:1])})
    cohort = read_cohort(tmp_path)
    assert counted(cohort[0]) == EVENTS[:1] and cohort.skipped[0].startswith("export_2.csv")
