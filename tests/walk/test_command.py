import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spo2lab.commands import main

INPUTS = Path(__file__).parent / "inputs"  # simulated walks, each of a kind that is easily misread


@pytest.mark.parametrize(
    ("name", "spm", "unit"),
    [
        ("swinging-phone", 108, "m/s2"),
        ("above-176", 184, "m/s2"),
        ("g-force-and-linear", 108, "g"),
        ("logger-preamble", 108, "g"),
    ],
)
def test_awkward_files_give_their_cadence(name, spm, unit, capsys):
    assert main(["gait", str(INPUTS / f"{name}.csv"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["fs_hz"], found["unit"], found["has_gravity"]) == (50, unit, True)
    np.testing.assert_allclose([found["cadence_spm"], *(row["cadence_spm"] for row in found["windows"])], spm, atol=1)


def test_named_columns_as_csv(capsys):
    path = str(INPUTS / "g-force-and-linear.csv")
    assert main(["gait", path, "--csv", "--columns", "ax", "ay", "az", "--unit", "m/s2"]) == 0
    windows = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert windows.start_s.tolist() == [0, 5, 10, 15, 20, 25, 30]
    assert (windows.mean_m_s2 < 3).all()
    np.testing.assert_allclose(windows.cadence_spm, 108, atol=1)


def test_a_walk_standing_still_and_a_missing_file(tmp_path, capsys):
    assert main(["gait", str(INPUTS / "above-176.csv")]) == 0
    assert "Cadence (steps/min) 184 184 184" in " ".join(capsys.readouterr().out.split())
    (still := tmp_path / "still.csv").write_text("x,y,z\n" + "0,0,1\n" * 500, "utf-8")
    assert main(["gait", str(still), "--fs-hz", "50"]) == 0
    assert "0 of 1 windows" in capsys.readouterr().out
    assert main(["gait", str(tmp_path / "absent.csv")]) == 2
