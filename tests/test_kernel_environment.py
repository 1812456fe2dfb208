import json
from pathlib import Path

from spo2lab.commands import main


def test_each_sweep_in_a_process_sees_the_environment_of_its_own_time(here, monkeypatch):
    action = "import os; Path('seen.txt').write_text(os.environ.get('WARD', 'unset'))"
    Path("s.yaml").write_text(
        json.dumps({"notebook": "tiny.ipynb", "parameters": {"action": action}, "grid": {"x": [1]}})
    )
    for ward in ("east", "unset"):
        monkeypatch.delenv("WARD") if ward == "unset" else monkeypatch.setenv("WARD", ward)
        assert main(["sweep", "s.yaml", "--force"]) == 0
        assert Path("seen.txt").read_text("utf-8") == ward
