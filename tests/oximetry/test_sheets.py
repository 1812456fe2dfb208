import gzip
import io

import joblib
import numpy as np
import pandas as pd
import pytest

from spo2lab import InputError, Recording
from spo2lab.commands import main
from spo2lab.oximetry import cohort_table
from tests.oximetry.test_cohort import write

LAYOUTS = {
    "commas": "subject,group,bmi\n7,none,24.5\n12,mild,\n",
    "german": "sep=;\nSubject;group;bmi\n007;none;24,5\n012;mild;NA\n",
    "titles": "Study A\nsubject,all\n\nSubject ID,group,bmi\n,,kg\n7,none,24.5\n12,mild,-\nExported 2031-02-17 08:00\n",
    "spaces": "# subject  group  bmi\n7  none  24.5\n12  mild  -\n",
    "pages": "group\tid\tbmi\nnone\t7.0\t24.5\ngroup\tid\tbmi\nmild\t12.0\t\n",
}


def nights(*names):
    return [Recording([96] * 60, name=name) for name in names]


def owners(names, subjects, **columns):
    return cohort_table(nights(*names), subjects=pd.DataFrame({"subject": subjects, **columns}))["subject"].tolist()


@pytest.mark.parametrize("layout", [*LAYOUTS, "xlsx", "gzipped UTF-16"])
def test_a_sheet_in_any_layout_joins(tmp_path, layout):
    path = tmp_path / "subjects.xlsx"
    if layout == "xlsx":
        pd.read_csv(io.StringIO(LAYOUTS["commas"])).to_excel(path, index=False, startrow=2)
    else:
        path.write_bytes(
            LAYOUTS[layout].encode() if layout in LAYOUTS else gzip.compress(LAYOUTS["german"].encode("utf-16"))
        )
    table = cohort_table(nights("012", "007_night1", "007_night2"), subjects=path)
    assert table["group"].tolist() == ["mild", "none", "none"]
    np.testing.assert_equal(table["bmi"].to_numpy(), [np.nan, 24.5, 24.5])


def test_a_sheet_needs_no_number(tmp_path):
    (path := tmp_path / "subjects.csv").write_text("subject,group\nann,case\nbo,control\n", "utf-8")
    assert cohort_table(nights("Bo_2", "ann"), subjects=path)["group"].tolist() == ["control", "case"]


def test_a_name_is_matched_by_the_person_in_it():
    names = ["sub-01_ses-02", "night1_002", "2_2031-02-01", "shhs1-200001", "P2_night1", "1_2"]
    assert owners(names, [1, 2, 200001]) == ["1", "2", "2", "200001", "2", "1"]
    assert owners(["ND1", "d01_b", "D10"], ["D1", "ND1", "D10.csv.gz"]) == ["ND1", "D1", "D10.csv.gz"]
    assert owners(["a", "b"], ["X", "X"], recording=["b.edf", "a"]) == ["X", "X"]
    assert owners(["7", "007"], ["007", "7"]) == ["7", "007"]


def test_nights_and_rows_without_a_partner_are_named():
    with pytest.warns(UserWarning, match="The sheet of subjects has no") as warned:
        table = cohort_table(nights("1", "P03_night2", "site2_9"), subjects=pd.DataFrame({"subject": [1, 2]}))
    assert (table.attrs["nights_without_row"], table.attrs["rows_without_night"]) == (["P03_night2", "site2_9"], ["2"])
    assert "P03_night2" in str(warned[0].message)


@pytest.mark.parametrize(
    ("names", "subjects", "cause"),
    [
        (["C1", "D1"], [1], "may be different people"),
        (["07"], ["7", "007"], "row 1 or row 2"),
        (["a"], ["b"], "matches none"),
        (["1", "2"], [1, 1], "row 2 repeats"),
        (["1", "2"], [1, None], "row 2 has no subject"),
    ],
)
def test_a_doubtful_join_is_refused(names, subjects, cause):
    with pytest.raises(InputError, match=cause):
        owners(names, subjects, age=range(len(subjects)))


def test_a_heading_overwrites_no_figure():
    table = cohort_table(nights("1"), subjects=pd.DataFrame({"subject": [1], "ahi": [31.5], "odi3": [1.234]}))
    assert table.loc["1", ["ahi", "odi3", "odi3_sheet"]].tolist() == [31.5, 0, 1.234]


@pytest.fixture
def cohort(tmp_path):
    for name in ("007", "008", "009"):
        write(tmp_path / f"nights/{name}.csv")
    (tmp_path / "nights/010.csv").write_text("a,b\n1,2\n", "utf-8")
    rows = "recording,from,to,reason\n7,23:59,00:01,probe off\n007.csv,9min,,awake\n8,,,withdrew\n010,,,broken\n"
    (tmp_path / "out.csv").write_text(rows, "utf-8")
    return tmp_path


@pytest.mark.parametrize("jobs", [1, 2])
def test_exclusions_are_applied_and_counted_apart(cohort, jobs, monkeypatch):
    monkeypatch.chdir(cohort)
    with pytest.warns(UserWarning, match="Left out 010.csv"):
        table = cohort_table("nights", exclusions="out.csv", jobs=jobs, extra=lambda night: {"left_s": night.valid_s})
    figures = table[["excluded_s", "missing", "removed", "gaps", "left_s"]]
    assert figures.to_numpy().tolist() == [[180, 1, 1, 1, 419], [0, 1, 1, 1, 599]]
    assert table.attrs["excluded"] == {"008": "withdrew"}


def test_summary_takes_exclusions(cohort, capsys):
    assert main(["summary", str(cohort / "nights"), "--csv", "--exclusions", str(cohort / "out.csv")]) == 0
    printed = capsys.readouterr()
    assert pd.read_csv(io.StringIO(printed.out))["excluded_s"].tolist() == [180, 0]
    assert "008: excluded (withdrew)" in printed.err


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["70", "1min", "2min"], "names no recording"),
        (["7", "2h", "3h"], "no sample"),
        (["7", "dawn", ""], "not a time"),
    ],
)
def test_an_exclusion_that_matches_nothing_is_an_error(cohort, row, cause):
    with pytest.raises(InputError, match=f"(?i)row 1.*{cause}"):
        cohort_table(cohort / "nights", exclusions=pd.DataFrame([row], columns=["recording", "from", "to"]))


def test_whatever_one_night_raises_the_others_go_on():
    with pytest.warns(UserWarning, match="Left out 0: .*ZeroDivisionError"):
        table = cohort_table(nights("0", "2"), extra=lambda night: {"half": 1 / int(night.name)})
    assert table["half"].to_dict() == {"2": 0.5}


def test_a_sheet_among_the_nights_is_not_a_lost_night(tmp_path):
    write(tmp_path / "007.csv")
    (sheet := tmp_path / "subjects.csv").write_text("subject,age\n7,54\n", "utf-8")
    assert cohort_table(tmp_path, subjects=sheet).attrs["skipped"] == []


@pytest.mark.full_run
def test_a_dask_cluster_gives_the_same_table(tmp_path):
    distributed = pytest.importorskip("distributed")
    for level in (92, 94, 96):
        write(tmp_path / f"{level}.csv", level)
    cluster = {"processes": False, "n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.Client(**cluster), joblib.parallel_config(backend="dask"):
        table = cohort_table(tmp_path, jobs=-1, extra=lambda night: {"worker": str(distributed.get_worker().name)})
    assert table.pop("worker").tolist() == ["0"] * 3
    pd.testing.assert_frame_equal(table, cohort_table(tmp_path))
