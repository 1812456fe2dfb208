import numpy as np
import pandas as pd
import pytest

from spo2lab.core.errors import InputError
from spo2lab.runner.starter import write_example_cohort
from spo2lab.walk.categories import categorise, make_up, saturation_summary
from spo2lab.walk.cohort import read_walk_cohort
from spo2lab.walk.voting import window_table
from tests.walk.gaits import walk

ROSTER = "subject,age,sex,height_cm,weight_kg,fev1_pct\n01,61,F,160,55.5,85\n010,72,M,180,90,\n"


def write_motion(path, motion):
    pd.DataFrame(motion, columns=list("xyz")).assign(time=np.arange(len(motion)) / 25).to_csv(path, index=False)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "subjects.csv").write_text(ROSTER)
    for name, spm, spo2 in (("01", 80, 97), ("010", 120, 91)):
        (tmp_path / name).mkdir()
        write_motion(tmp_path / name / "accelerometer.csv", walk("back", spm, 25, 20))
        (tmp_path / name / "oximeter.csv").write_text("time_s,spo2\n" + "".join(f"{t},{spo2}\n" for t in range(60)))
    return tmp_path


def assert_right(cohort):
    facts = [(s.name, s.age, s.female, s.height_cm, s.weight_kg, s.oximetry.spo2[0]) for s in cohort.subjects]
    assert facts[0] == pytest.approx(("01", 61, True, 160, 55.5, 97), abs=0.1)
    assert facts[1] == pytest.approx(("010", 72, False, 180, 90, 91), abs=0.1)
    np.testing.assert_allclose(window_table(cohort.subjects).cadence_spm, [80] * 3 + [120] * 3, atol=2)


def test_the_documented_layout(folder):
    cohort = read_walk_cohort(folder)
    assert_right(cohort)
    np.testing.assert_array_equal([subject.fev1_pct for subject in cohort.subjects], [85, np.nan])
    assert (len(cohort.files), cohort.simulated) == (5, False)
    assert cohort.notes == ["Oximeter of every subject: It is under six minutes."]


def test_other_names_headings_and_units(folder):
    (folder / "01/accelerometer.csv").rename(folder / "01_accel.csv")
    (folder / "010/accelerometer.csv").rename(folder / "export.txt")
    (folder / "subjects.csv").write_text(
        "ID;Gender;Age in years;height_m (m);Weight (lb);Accelerometer\n"
        "01;female;61;1,60;122,4;\n010;male;72;1,80;198,4;export.txt\n"
    )
    assert_right(read_walk_cohort(folder))


def test_gravity_goes_from_all_when_one_file_lacks_it(folder):
    write_motion(folder / "01/accelerometer.csv", walk("back", 80, 25, 20, gravity=0))
    cohort = read_walk_cohort(folder)
    assert_right(cohort)
    assert window_table(cohort.subjects).mean_m_s2.max() < 3
    assert "since that of 01 has none" in cohort.notes[-1]


def test_a_doubtful_unit_follows_the_other_files(folder):
    write_motion(folder / "01/accelerometer.csv", walk("back", 80, 25, 20, gravity=0) / 3)
    write_motion(folder / "010/accelerometer.csv", walk("back", 120, 25, 20, gravity=0))
    assert [subject.walks[0].unit for subject in read_walk_cohort(folder).subjects] == ["m/s2", "m/s2"]


def test_files_of_an_unlisted_subject_are_mentioned(folder):
    (folder / "subjects.csv").write_text(ROSTER.replace("010,72,M,180,90,\n", ""))
    assert "010/accelerometer.csv" in read_walk_cohort(folder).notes[-1]
    assert read_walk_cohort(folder).notes_for_report[-1].endswith("no subject of subjects.csv claims them.")


@pytest.mark.parametrize("kind", ["accelerometer", "oximeter"])
def test_a_missing_file_names_its_subject(folder, kind):
    (folder / "010" / f"{kind}.csv").unlink()
    with pytest.raises(InputError, match=f"^Subject 010: the {kind} file 010/{kind}.csv is missing.$"):
        read_walk_cohort(folder)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("010,72", "010,", "Subject 010: the age is missing"),
        ("010,72", "010,old", "Subject 010: the age 'old' is not"),
        ("F,160", ",160", "Subject 01: the sex is missing"),
        ("M,180", "2,180", "Subject 010: the sex '2' is not F or M"),
        ("F,160", "F,63", "Subject 01: the height '63' is not from 90 to 250 cm"),
        ("55.5,85", "55.5,2.1", "Subject 01: the fev1 '2.1' is not from 10 to 200 % of predicted"),
        ("010,", "01,", "subject 01 is listed twice"),
        ("weight_kg", "bmi", "every subject lacks weight_kg"),
    ],
)
def test_a_fault_in_the_subjects_table_is_named(folder, old, new, message):
    (folder / "subjects.csv").write_text(ROSTER.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_walk_cohort(folder)


def test_all_faults_are_named_at_once(folder):
    (folder / "01/accelerometer.csv").write_text("")
    (folder / "010/oximeter.csv").write_text("time_s,spo2\n0,95\n1,95\n2,95\n")
    with pytest.raises(InputError, match=r"Subject 01: accelerometer.csv: it is empty. Subject 010: .* only 3 s"):
        read_walk_cohort(folder)


def test_a_subject_who_never_walks_is_named(folder):
    write_motion(folder / "01/accelerometer.csv", np.tile([0, 0, 9.8], (500, 1)))
    with pytest.raises(InputError, match="Subject 01: no window shows walking"):
        window_table(read_walk_cohort(folder).subjects)


def test_a_file_or_a_folder_without_a_table_is_refused(folder):
    with pytest.raises(InputError, match="is a file"):
        read_walk_cohort(folder / "subjects.csv")
    with pytest.raises(InputError, match="needs one subjects table"):
        read_walk_cohort(folder / "01")


def test_the_example_reads_back_as_simulated_and_spares_a_users_edits(tmp_path):
    write_example_cohort(tmp_path)
    cohort = read_walk_cohort(tmp_path)
    assert cohort.simulated
    assert list(categorise(*saturation_summary(cohort.subjects).to_numpy().T)) == list(make_up(12))
    (tmp_path / "subjects.csv").write_text("mine")
    write_example_cohort(tmp_path)
    assert (tmp_path / "subjects.csv").read_text("utf-8") == "mine"
