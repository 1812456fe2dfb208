"""The MATLAB files of spc2015 and bami: green light and acceleration at the wrist, with the ECG's pulse."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spo2lab.core.errors import InputError

WINDOW_S, STEP_S = 8, 2  # of the reference pulse in both sets
GRAVITY = 9.80665
_SPC_HZ, _BAMI_HZ = 125, 50
_BAMI_ZERO, _BAMI_PER_G = 32768, 4096


class Wrist(NamedTuple):
    """`light` is N × channels and `acceleration` N × 3 in m/s². `pulse_bpm` has a value per window, or none."""

    light: np.ndarray
    acceleration: np.ndarray
    fs_hz: float
    pulse_bpm: np.ndarray
    subject: str | None


def recording_of(name: str) -> str:
    """The name of the recording whose reference pulse a file of spc2015 holds. Any other name stays as it is."""
    return re.sub(r"^True_(?=S\d)", "TEST_", re.sub(r"^BPM_(?=S\d)", "DATA_", name)).replace("_BPMtrace", "")


def reference_of(path: Path) -> Path | None:
    """The file beside a recording of spc2015 that holds its reference pulse."""
    others = (file for file in sorted(path.parent.glob("*.mat")) if file.name != path.name)
    return next((file for file in others if recording_of(file.name) == path.name), None)


def read_wrist(path: Path) -> Wrist:
    """One recording of either set."""
    found = _variables(path)
    if {"rawPPG", "rawAcc"} <= found.keys() and found["rawAcc"].shape == (3, found["rawPPG"].shape[1]):
        acceleration = (found["rawAcc"].T - _BAMI_ZERO) / _BAMI_PER_G * GRAVITY
        return Wrist(found["rawPPG"].T, acceleration, _BAMI_HZ, found.get("bpm_ecg", np.empty(0)).ravel(), None)
    if len(found.get("sig", ())) not in (5, 6):  # a sixth row, the first, is the ECG
        raise InputError("the only MATLAB files that are read are those of spc2015 and bami. Save it as CSV.")
    reference, subject = reference_of(path), re.search(r"_(S\d+)_T\d", path.name)
    pulse_bpm = (_variables(reference) if reference else {}).get("BPM0", np.empty(0)).ravel()
    return Wrist(found["sig"][-5:-3].T, found["sig"][-3:].T * GRAVITY, _SPC_HZ, pulse_bpm, subject and subject[1])


def _variables(path: Path) -> dict[str, np.ndarray]:
    from scipy.io import loadmat

    try:
        found = loadmat(path, variable_names=["sig", "BPM0", "rawPPG", "rawAcc", "bpm_ecg"])
        return {name: np.asarray(x, dtype=float) for name, x in found.items() if np.ndim(x) == 2}
    except Exception as error:  # a damaged file can raise nearly anything
        raise InputError(f"{path.name} cannot be read as a MATLAB file of numbers ({error}).") from error
