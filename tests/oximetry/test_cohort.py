import io
import json
import weakref

import numpy as np
import pandas as pd
import pytest

from spo2lab import InputError, Recording, read_oximetry
from spo2lab.commands import main
from spo2lab.core.files import bundled
from spo2lab.oximetry import cohort_table, describe_cohort, summarise


def write(path, level=96, start="2031-02-17 23:55"):
    """Ten minutes with a fall each minute, and one false low at 23:55:05."""
    spo2 = np.tile([level] * 30 + [level - 5] * 20 + [level] * 10, 10)
    spo2[5] = 4
    path.parent.mkdir(exist_ok=True)
    pd.DataFrame({"Time": pd.date_range(start, periods=600, freq="s"), "SpO2": spo2}).to_csv(path, index=False)
    return path


def summary(capsys, *arguments, status=0):
    assert main(["summary", *map(str, arguments)]) == status
    return capsys.readouterr()


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "007.csv")
    write(tmp_path / "=1+1.csv", 92)
    return tmp_path


def test_every_way_to_name_a_cohort_gives_one_table(folder):
    table = cohort_table(folder)
    assert table.index.tolist() == ["007", "=1+1"]
    assert table[["min_spo2", "odi3", "removed", "missing"]].to_numpy().tolist() == [[91, 60, 1, 1], [87, 60, 1, 1]]
    assert table["notes"].str.contains("Cleaning removed 1").all()
    for data in (str(folder / "*.csv"), sorted(folder.iterdir()), read_oximetry(folder), iter(read_oximetry(folder))):
        pd.testing.assert_frame_equal(cohort_table(data), table)
    assert describe_cohort(table).loc["Lowest SpO₂ (%)"].tolist() == [2, "89.0", "88.0 to 90.0", "87.0 to 91.0"]


def test_raw_figures_are_those_of_summarise(folder):
    expected = summarise(read_oximetry(folder / "007.csv"))
    row = cohort_table(folder, raw=True, biomarkers=True).loc["007"]
    assert row[list(expected)].to_dict() == pytest.approx(expected, nan_ok=True)
    assert (row["min_spo2"], row["removed"], row["jumps"]) == (4, 0, 2)
    assert 0 < row["central_tendency"] < 1


def test_no_recording_is_lost_without_a_word(folder):
    (folder / "bad.csv").write_text("a,b\n1,2\n", "utf-8")
    write(folder / "noon.csv", start="2031-02-17 12:00")
    with pytest.warns(UserWarning, match="Left out") as warned:
        table = cohort_table(folder, start="23:58", stop="00:02")
    assert table["samples"].tolist() == [240, 240]
    assert len(warned) == len(table.attrs["skipped"]) == 2
    assert cohort_table([Recording([96]), Recording([90])]).index.tolist() == ["recording", "recording [2]"]
    for data, cause in (([], "No recording"), (Recording([0]), "no valid SpO2"), ([96, 95], "paths or Recordings")):
        with pytest.raises(InputError, match=cause):
            cohort_table(data)


def test_recordings_are_let_go_one_by_one():
    alive = weakref.WeakSet()

    def nights():
        for _ in range(8):
            alive.add(night := Recording([96] * 100))
            assert len(alive) <= 2
            yield night

    assert len(cohort_table(nights())) == 8


def test_the_csv_is_the_table_with_text_kept_as_text(folder, capsys):
    printed = pd.read_csv(io.StringIO(summary(capsys, folder, "--csv").out), index_col="name")
    assert printed.index.tolist() == ["007", "'=1+1"]
    pd.testing.assert_frame_equal(printed.reset_index(drop=True), cohort_table(folder).reset_index(drop=True))


def test_summary_cleans_unless_raw_and_takes_a_window(folder, capsys):
    def figures(*options):
        (record,) = json.loads(summary(capsys, folder / "007.csv", "--json", *options).out)
        return record["samples"], record["min_spo2"], record["removed"]

    assert figures() == (600, 91, 1)
    assert figures("--raw") == (600, 4, 0)
    assert figures("--from", "23:59", "--to", "00:01") == figures("--from", "4min", "--to", "360") == (120, 91, 0)
    assert "Note: Cleaning removed 1" in summary(capsys, folder).out
    assert "Sample entropy" in summary(capsys, folder, "--biomarkers").out
    assert "no sample lies" in summary(capsys, folder, "--from", "09:30", "--to", "09:35", status=2).err
    assert summary(capsys, folder, "--to", "dawn", status=2).err.startswith("spo2lab: 'dawn' is not a time")


def test_files_of_one_name_are_told_apart(tmp_path, capsys):
    paths = [write(tmp_path / subject / "night.csv") for subject in ("sub-01", "sub-02")]
    assert [row["name"] for row in json.loads(summary(capsys, *paths, "--json").out)] == [
        "sub-01/night",
        "sub-02/night",
    ]


def test_summary_goes_on_after_a_bad_file(folder, capsys):
    (folder / "bad.csv").write_text("a,b\n1,2\n", "utf-8")
    for bad in (folder / "absent.csv", folder / "bad.csv"):
        output = summary(capsys, bad, bundled("data/examples/simulated-night.csv"), "--json", status=2)
        (record,) = json.loads(output.out)
        assert (record["samples"], record["interval_s"], record["simulated"]) == (3600, 2, True)
        assert bad.name in output.err
    assert "left out bad.csv" in summary(capsys, folder).err


def test_a_night_excluded_on_purpose_is_not_missed_by_the_sheet():
    nights = [Recording([96] * 60, name=name) for name in ("a1", "b2")]
    sheet = pd.DataFrame({"subject": ["a1", "b2", "c3"]})
    exclusions = pd.DataFrame({"recording": ["b2"], "from": [""], "to": [""]})
    with pytest.warns(UserWarning, match=r"no usable night for c3\.$"):
        table = cohort_table(nights, subjects=sheet, exclusions=exclusions)
    assert (table.attrs["rows_without_night"], list(table.attrs["excluded"])) == (["c3"], ["b2"])
