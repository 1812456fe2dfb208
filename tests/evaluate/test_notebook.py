import pytest

from tests.support import run_quickly

OTHERS = [pytest.param(task, marks=pytest.mark.full_run) for task in ("apnoea", "pulse", "change", "walk")]


@pytest.mark.parametrize("task", ["falls", *OTHERS])
def test_the_example_of_each_task_is_ranked(task, tmp_path):
    more = {} if task == "falls" else {"rivals": [], "patients": 8}
    assert run_quickly("benchmark", tmp_path, task=task, **more)["findings"][0].startswith("My model ranks")
