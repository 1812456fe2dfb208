"""The user's own copies of the notebooks, sweep files and example data."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError
from spo2lab.core.files import bundled, write_atomically
from spo2lab.walk.simulate import simulate_cohort
from spo2lab.walk.subject import subject_table

_COPIED = ("notebooks/*.ipynb", "papermill_runs/*.yaml", "data/examples/**/*")

_SUBJECTS, _GAIT_EFFECT, _DURATION_S, _FS_HZ = 12, 2, 120, 25


def copy_starter_files(folder: Path) -> tuple[list[Path], list[Path]]:
    """Returns the files written, and those that were there already and were left alone.

    The copied sweep files name the copied notebooks, so that edits take effect.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder.")
    root = bundled("")
    written, kept = [], []
    for source in (path for pattern in _COPIED for path in sorted(root.glob(pattern)) if path.is_file()):
        target = folder / source.relative_to(root)
        if target.exists():
            kept.append(target)
            continue
        content = source.read_bytes()
        if source.suffix == ".yaml":
            content = re.sub(rb"(?m)^notebook: (\w+)", rb"notebook: ../notebooks/\1.ipynb", content)
        target.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(target, content)
        written.append(target)
    return written, kept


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
