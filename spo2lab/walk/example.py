"""A small simulated cohort on disk, which shows the layout of a user's own."""

from pathlib import Path

import numpy as np
import pandas as pd

from spo2lab.files import write_atomically
from spo2lab.walk.simulate import simulate_cohort
from spo2lab.walk.subject import subject_table

_SUBJECTS, _GAIT_EFFECT, _DURATION_S, _FS_HZ = 12, 2, 120, 25


def write_example_cohort(folder: Path) -> None:
    """Write twelve simulated two-minute walks, about 1 MB. A file that is there already is left alone."""
    subjects = simulate_cohort(_SUBJECTS, _GAIT_EFFECT, duration_s=_DURATION_S, fs_hz=_FS_HZ)
    people = subject_table(subjects).astype(int).reset_index()
    people["female"] = np.where(people["female"], "F", "M")
    files = {"subjects.csv": people.rename(columns={"female": "sex"}).assign(simulated="yes")}
    for subject in subjects:
        motion = pd.DataFrame(subject.walks[0].acceleration.round(2), columns=[f"{axis} (m/s^2)" for axis in "xyz"])
        motion.insert(0, "time_s", np.arange(len(motion)) / _FS_HZ)
        files[f"{subject.name}/accelerometer.csv"] = motion
        if subject.oximetry is not None:
            readings = {"time_s": subject.oximetry.time_s, "spo2": subject.oximetry.spo2}
            files[f"{subject.name}/oximeter.csv"] = pd.DataFrame(readings).astype(int)
    for name, frame in files.items():
        path = Path(folder, name)
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, frame.to_csv(index=False, lineterminator="\n"))
