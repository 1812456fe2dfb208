"""Right, wrong and unanswered windows in simulated exercise, and at rest on a real finger.

python benchmarks/ppg_exercise.py [CHECKOUT]

With CHECKOUT, a folder that holds another version of spo2lab, that version answers the same recordings too.
"""

import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd

from spo2lab import ppg
from spo2lab.ppg.movement.trials import exercise_sessions

SESSIONS, SEED = 40, 1  # for each way of starting
METHODS = ("autocorrelation", "robust")
ELSEWHERE = """
import pickle, sys
from spo2lab import ppg
calls = pickle.load(sys.stdin.buffer)
pickle.dump([ppg.estimate(*call).to_dict("list") for call in calls], sys.stdout.buffer)
"""


def answers(lights: list[ppg.Light], method: str, checkout: str | None) -> dict[str, list[pd.DataFrame]]:
    """Each version's table for each recording."""
    calls = [(light.red, light.ir, light.fs_hz, method) for light in lights]
    found = {}
    if checkout:
        folder = Path(checkout).resolve()
        environment = {**os.environ, "PYTHONPATH": str(folder)}
        output = subprocess.check_output(
            [sys.executable, "-c", ELSEWHERE], input=pickle.dumps(calls), cwd=folder, env=environment
        )
        found["other version"] = [pd.DataFrame(table) for table in pickle.loads(output)]
    found["light alone"] = [ppg.estimate(*call) for call in calls]
    found["accelerometer"] = [
        ppg.estimate(*call, acceleration=light.acceleration) for call, light in zip(calls, lights, strict=True)
    ]
    return found


def main() -> None:
    """Print the shares."""
    warnings.filterwarnings("ignore", "Red and infrared look swapped")  # as a movement can make them
    cases = [(start, light) for _, start, light in exercise_sessions(SESSIONS, SEED)]
    if folder := os.environ.get("SPO2LAB_TEST_DATA"):
        cases.append(("smartcare, by its pulse", ppg.read_lights(Path(folder, "smartcare"))[0][0]))
    lights, parts, truths = [light for _, light in cases], [], []
    for start, light in cases:
        moving = (
            pd.Series(light.moving if light.simulated else False, range(len(light.ir))).groupby(light.time_s // 6).any()
        )
        state = moving.map({True: start, False: "Rest and recovery" if light.simulated else start}).to_numpy()
        truths.append(light.references().assign(state=state, activity=light.name, calibrated=light.simulated))
    for method in METHODS:
        for version, tables in answers(lights, method, sys.argv[1] if sys.argv[1:] else None).items():
            parts += [
                x.join(truth).assign(method=method, version=version) for x, truth in zip(tables, truths, strict=True)
            ]
    windows = pd.concat(parts, ignore_index=True)
    moving = windows[~windows.state.str.contains("Rest and|smartcare")]
    print(f"{3 * SESSIONS} simulated sessions. Percent of windows:")
    for table in (
        ppg.outcomes(windows, "state", "version"),
        ppg.outcomes(moving, "version"),
        ppg.outcomes(moving[moving.version == "accelerometer"], "activity"),
    ):
        print((100 * table.sort_index()).round(1).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
