"""Oximeter files to Recordings."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from spo2lab.errors import InputError, unknown
from spo2lab.io.sources import Source, find_files, locate, stem
from spo2lab.recording import Recording


class Cohort(list[Recording]):
    """Recordings, with the `files` that were read and a message for each file that was `skipped`."""

    def __init__(self, recordings: Iterable[Recording] = ()) -> None:
        super().__init__(recordings)
        self.files: list[Path] = []
        self.skipped: list[str] = []


def read_oximetry(
    path: Source, column: str | None = None, interval_s: float | None = None, date_order: str | None = None
) -> Recording | Cohort:
    """Read one file as a Recording, or a folder, glob or fetched data set as a list of them."""
    cohort = read_cohort(path, column, interval_s, date_order)
    return cohort[0] if locate(path).is_file() else cohort


def read_cohort(
    data: Source, column: str | None = None, interval_s: float | None = None, date_order: str | None = None
) -> Cohort:
    """Read whatever `data` names as a list of recordings."""
    cohort = Cohort()
    for path in find_files(data):
        cohort.append(read_recording(path, column, interval_s, date_order))
        cohort.files.append(path)
    return cohort


def read_recording(
    path: Path, column: str | None = None, interval_s: float | None = None, date_order: str | None = None
) -> Recording:
    """Read a CSV file with one row a second."""
    frame = pd.read_csv(path)
    column = column or "spo2"
    if column not in frame:
        raise InputError(f"{path.name}: {unknown('SpO2 column', column, frame.columns)}")
    spo2 = frame[column].where(frame[column].between(1, 100)).to_numpy(float)
    pulse = frame["heart_rate"].to_numpy(float) if "heart_rate" in frame else None
    if np.isnan(spo2).all():
        raise InputError(f"{path.name}: there is no valid SpO2 sample.")
    return Recording(spo2, interval_s or 1.0, pulse, name=stem(path), simulated="simulated" in path.name)
