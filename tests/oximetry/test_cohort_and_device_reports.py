import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from spo2lab.commands import main
from spo2lab.workbench import load_sweep
from tests.oximetry.test_accuracy import study
from tests.support import run_quickly


def test_cohort_from_files_to_statistics(tmp_path):
    (folder := tmp_path / "nights").mkdir()
    falls = {"001_a": 1, "001_b": 3, "002": 1, "003": 4, "004": 3, "005": 6, "006": 9, "007": 5, "008": 8, "099": 1}
    for name, count in (falls | {"009": 2}).items():
        spo2 = ([96] * 40 + [90] * 20) * count + [96] * 60 * (10 - count) + [96] * 600
        pd.DataFrame({"time_s": range(1200), "spo2": spo2}).to_csv(folder / f"{name}.csv", index=False)
    (folder / "broken.csv").write_text("a,b\n1,2\n", "utf-8")
    people = pd.DataFrame({"subject": range(1, 9), "arm": ["sham"] * 4 + ["$x_$ <b>"] * 4})
    people = people.assign(age=[40, 55, 61, 47, 52, 66, 43, 58], odi3=3.0 * np.array([2, 1, 4, 3, 6, 9, 5, 8]))
    sheet = people.assign(AHI=2 * people.pop("odi3") + 1).set_index("subject").reindex([*range(1, 9), 77])
    sheet.rename(columns={"AHI": "AHI (events/h)"}).to_csv(tmp_path / "subjects.csv", sep=";", decimal=",")
    (tmp_path / "out.csv").write_text("recording,from,to,reason\n9,,,withdrew\n", "utf-8")
    given = {"subjects": tmp_path / "subjects.csv", "exclusions": tmp_path / "out.csv", "covariates": ["age"]}
    given |= {"data": folder, "group": "arm", "control": "sham", "reference": "ahi"}
    metrics = run_quickly("cohort", run := tmp_path / "run", **given)["metrics"]

    assert pd.read_csv(run / "flow.csv")["Nights"].tolist() == [12, 1, 1, 1, 9]
    assert pd.read_csv(run / "to_check.csv", dtype=str)["Name"][:3].tolist() == ["099", "77", "009"]
    assert pd.read_csv(run / "cohort.csv")["age"][:3].tolist() == [40, 40, 55]
    people = sheet.dropna().eval("odi3 = (AHI - 1) / 2").eval("treated = arm != 'sham'")
    assert metrics["group1.difference"] == pytest.approx(smf.ols("odi3 ~ treated + age", people).fit().params.iloc[1])
    t = stats.ttest_ind(people.odi3[people.treated], people.odi3[~people.treated]).statistic
    assert metrics["group1.hedges_g"] == pytest.approx(t * np.sqrt(1 / 4 + 1 / 4) * (1 - 3 / 23))
    assert [metrics[f"reference.{name}"] for name in ("mae", "line.at_15.sensitivity")] == pytest.approx([0, 1])
    report = (run / "report.html").read_text("utf-8")
    assert "Only the worst 3 of the 10 nights" in report
    assert "Left out: broken.csv" in report
    assert "$x_$ <b>" not in report


def test_cohort_chooses_its_control_and_says_what_each_number_covers(tmp_path):
    (folder := tmp_path / "nights").mkdir()
    for number, count in enumerate([1, 1, 2, 3, 4, 6, 8, 9, 5], 1):  # the ODI is three times the count
        spo2 = ([96] * 40 + [90] * 20) * count + [96] * 60 * (20 - count)
        if number == 2:
            spo2[-100] = np.nan
        if number == 7:
            spo2[-120:-60] = [84] * 60  # two jumps, and one more fall
        pd.DataFrame({"time_s": range(1200), "spo2": spo2}).to_csv(folder / f"n0{number}.csv", index=False)
    sheet = {"subject": range(1, 10), "arm": ["healthy"] * 4 + ["Apnoea"] * 5, "ahi": [1, 2, 3, 4, 30, 41, 52, 60, 9]}
    pd.DataFrame(sheet | {"bmi": [22, None, 27, 24, 31, 26, 35, 30, 28]}).to_csv(tmp_path / "who.csv", index=False)
    (tmp_path / "out.csv").write_text("recording,from,to,reason\nn09,,,withdrew\n", "utf-8")
    given = {"data": folder, "subjects": tmp_path / "who.csv", "exclusions": tmp_path / "out.csv", "raw": True}
    results = run_quickly("cohort", run := tmp_path / "run", **given, group="arm", covariates=["bmi"], reference="ahi")

    assert "“Apnoea” minus that of “healthy” is +" in results["findings"][0]
    assert "adjusted for bmi, in 7 subjects" in results["findings"][0]
    assert "unadjusted and in 8 subjects" in results["findings"][0]
    assert "“healthy”, because it is named like a control" in (run / "report.html").read_text("utf-8")
    traces = (run / "figures/figure-1.svg").read_text("utf-8")
    assert traces.index("n07") < traces.index("n02")  # two jumps are worse than one missing sample
    assert results["metrics"]["reference.figure.at_5.specificity"] == 2 / 4  # ODIs of 3, 3, 6 and 9
    assert results["metrics"]["reference.figure.at_15.sensitivity"] == 3 / 4  # 12, 18, 27 and 27
    assert "sensitivity of 100%" in results["findings"][2]
    assert "specificity of 50%" in results["findings"][2]
    assert pd.read_csv(run / "to_check.csv").to_numpy().tolist() == [["n09", "Night excluded"]]


def test_device_accuracy_compares_devices_and_groups_in_a_sheet(tmp_path):
    pairs = study().eval("tone = subject % 2")
    both = pd.concat([pairs.assign(model="a"), pairs.assign(model="b", spo2=pairs.spo2 + 3 * pairs.tone)])
    both.to_csv(tmp_path / "pairs.csv", index=False)
    results = run_quickly(
        "device_accuracy", tmp_path / "run", data=tmp_path / "pairs.csv", device="model", group="tone"
    )
    assert results["metrics"]["arms"] == pytest.approx(np.sqrt(np.mean((pairs.spo2 - pairs.sao2) ** 2)))
    assert f" of {pairs.spo2.between(92, 96).sum()} readings for a;" in results["findings"][-1]
    differences = pd.read_csv(tmp_path / "run/bias_differences.csv")["Difference in bias"]
    assert differences[1] - differences[0] == pytest.approx(3)


@pytest.mark.full_run
def test_device_accuracy_pairs_the_channels_of_recordings(tmp_path):
    (folder := tmp_path / "studies").mkdir()
    toe = np.repeat(np.arange(99, 64, -1), 4)
    for number in (1, 2):
        channels = {"time_s": range(140), "SpO2 ear": toe - number, "SpO2 toe": toe}
        pd.DataFrame(channels).to_csv(folder / f"v{number}.csv", index=False)
    (tmp_path / "people.csv").write_text("subject,skin\n1,dark\n2,light\n", "utf-8")
    given = {"devices": ["SpO2 ear"], "reference": "SpO2 toe", "subjects": tmp_path / "people.csv", "group": "skin"}
    results = run_quickly("device_accuracy", tmp_path / "run", data=folder, **given)
    assert [results["metrics"][name] for name in ("pairs", "subjects", "bias")] == [240, 2, -1.5]
    assert pd.read_csv(tmp_path / "run/groups.csv")["Bias"].tolist() == [-1, -2]
    assert "another oximeter" in results["findings"][0]


@pytest.mark.full_run
def test_reproduce_sweeps_the_definitions_on_recorded_nights(tmp_path, real_data, monkeypatch):
    monkeypatch.setenv("SPO2LAB_DATA", str(tmp_path))
    (tmp_path / "hugcdn").mkdir()
    for name in ("C1", "C2", "C4", "D1", "D2", "D4"):
        (tmp_path / f"hugcdn/{name}.csv.gz").write_bytes((real_data / f"hugcdn/nights/{name}.csv.gz").read_bytes())
    assert main(["reproduce", "cohort", "--real", "--offline", "--out", str(tmp_path / "site")]) == 0
    runs = load_sweep(tmp_path / "site/odi_definitions-recorded")
    assert runs["nights"].tolist() == [6] * 4
    assert (runs["group1.difference"] > 0).all()
