import pytest

from spo2lab import forecast
from tests.support import run_quickly

OTHERS = [pytest.param(task, marks=pytest.mark.full_run) for task in ("apnoea", "pulse", "change", "walk")]


@pytest.mark.parametrize("task", ["falls", *OTHERS])
def test_the_example_of_each_task_is_ranked(task, tmp_path):
    more = {} if task == "falls" else {"rivals": [], "patients": 8}
    assert run_quickly("benchmark", tmp_path, task=task, **more)["findings"][0].startswith("My model ranks")


def test_a_sheet_of_subjects_groups_a_patients_nights(tmp_path):
    (folder := tmp_path / "nights").mkdir()
    for number, night in enumerate(forecast.simulate_cohort(6, 900, 0)):
        night.to_frame()[["time_s", "spo2"]].to_csv(folder / f"P{number // 2}_night{number % 2}.csv", index=False)
    (tmp_path / "who.csv").write_text("subject\nP0\nP1\nP2\n", "utf-8")
    given = {"data": folder, "subjects": tmp_path / "who.csv", "task": "change", "rivals": []}
    assert "on 3 unseen patients" in run_quickly("benchmark", tmp_path / "run", **given)["findings"][0]
