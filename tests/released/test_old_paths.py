import importlib
import pickle
import subprocess
import sys

import pytest

from spo2lab._compat.moved import MOVED


@pytest.mark.parametrize("old", [old for old, places in MOVED.items() if places])
def test_every_place_in_the_table_exists(old):
    with pytest.raises(AttributeError, match=f"'spo2lab.{old}' has no attribute 'absent'"):
        importlib.import_module(f"spo2lab.{old}").absent  # noqa: B018


def test_old_paths_give_todays_objects_without_a_warning():
    program = """
from spo2lab.forecast.audit import audit
import spo2lab.forecast.warning.model
from spo2lab.plots import *
from spo2lab import forecast, oximetry
assert forecast.audit is audit and forecast.warning.model.EarlyWarning is forecast.EarlyWarning
assert spo2lab.errors.InputError is spo2lab.InputError and night is oximetry.plot_night
assert forecast.mip_evaluation.Task is forecast.tasks.BaselineTask
"""
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)


def test_a_users_pickle_opens():
    stored = b"cspo2lab.stats\nInterval\n(I2\nI1\nI3\ntR."
    assert f"{pickle.loads(stored):d}" == "2 (1 to 3)"


def test_a_module_that_never_existed_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("spo2lab.forecast.warning.absent")
