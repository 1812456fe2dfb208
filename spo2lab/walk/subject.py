"""One person of a cohort, what they recorded, and the paper's windows over it: 10 s long, one every 5 s."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spo2lab.core.recording import Recording

WINDOW_S, STEP_S, TEST_S = 10, 5, 360
FS_HZ = 60  # the paper's sampling rate

DEMOGRAPHICS = {"age": "Age (years)", "female": "Female", "height_cm": "Height (cm)", "weight_kg": "Weight (kg)"}


def window_starts(duration_s: float) -> np.ndarray:
    """The start of each whole window, in seconds. Six minutes have 71."""
    return STEP_S * np.arange(max(0, int((duration_s + 1e-3 - WINDOW_S) // STEP_S) + 1))


@dataclass(frozen=True, eq=False)
class Walk:
    """N×3 acceleration in m/s² on a uniform grid, NaN in a pause. `unit` and `notes` describe the file."""

    acceleration: np.ndarray
    fs_hz: float
    has_gravity: bool = True
    unit: str = "m/s2"
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Subject:
    """`fev1_pct` is FEV1 as a percentage of the predicted value, or NaN without spirometry."""

    name: str
    age: float
    female: bool
    height_cm: float
    weight_kg: float
    fev1_pct: float
    walks: tuple[Walk, ...]
    oximetry: Recording | None


def subject_table(subjects: Sequence[Subject]) -> pd.DataFrame:
    """Tabulate who the subjects are.

    Parameters
    ----------
    subjects
        From `read_walk_cohort` or `simulate_cohort`.

    Returns
    -------
    DataFrame
        Indexed by name: ``age`` in years, ``female`` (1 or 0), ``height_cm``, ``weight_kg`` and ``fev1_pct``.
    """
    columns = {column: [float(getattr(s, column)) for s in subjects] for column in [*DEMOGRAPHICS, "fev1_pct"]}
    return pd.DataFrame(columns, pd.Index([subject.name for subject in subjects], name="subject"))
