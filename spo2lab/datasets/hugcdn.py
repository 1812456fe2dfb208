"""HuGCDN2014-OXI: from MATLAB cells of overlapping five-minute frames, one a minute, to nights at 1 Hz."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd

from spo2lab.core.files import write_atomically

_COLUMNS = ["time_s", "spo2", "heart_rate", "apnea"]
_FRAME_S, _SAT_HZ = 300, 50
_RR_SLACK_S = 5  # a frame's beats fill its five minutes, but for the part of a beat at each end


def convert_if_new(sat: Path, folder: Path) -> None:
    """Write a night, given its file in SAT/, if it is missing from `folder` or older than one of its originals."""
    rr, labels = (sat.parent.parent / kind / sat.name for kind in ("RR", "LABELS"))
    target = folder / f"{sat.stem}.csv.gz"
    newest = max(path.stat().st_mtime_ns for path in (sat, rr, labels) if path.exists())
    if not target.exists() or target.stat().st_mtime_ns <= newest:
        text = convert(sat, rr, labels).to_csv(index=False, lineterminator="\n", float_format="%g")
        write_atomically(target, gzip.compress(text.encode(), mtime=0))


def convert(sat: Path, rr: Path, labels: Path) -> pd.DataFrame:
    """The first frame whole, then each later frame's last minute. A column whose file is absent stays blank."""
    frames = _variable(sat, "SAT")
    filled = [number for number, frame in enumerate(frames) if frame.size]
    beats = _variable(rr, "RR_notch_abs_pr_ada") if rr.exists() else np.empty(0)
    count = _FRAME_S + 60 * (filled[-1] - filled[0])
    spo2, heart_rate, apnea = np.zeros(count), np.full(count, np.nan), np.full(count, np.nan)
    for number in reversed(filled):  # so that each second keeps the earliest frame that has it
        start = 60 * (number - filled[0])
        seconds = frames[number].ravel()[::_SAT_HZ][:_FRAME_S]
        spo2[start : start + len(seconds)] = np.nan_to_num(np.rint(seconds))
        if number < len(beats):
            heart_rate[start : start + _FRAME_S] = _heart_rate(beats[number].ravel().astype(float))
    if labels.exists():
        minutes = np.repeat(_variable(labels, "salida_man_1m")[filled[0] - 2 :], 60)[:count]
        apnea[: len(minutes)] = minutes
    return pd.DataFrame(dict(zip(_COLUMNS, (np.arange(count), spo2, heart_rate, apnea), strict=True)))


def _variable(path: Path, name: str) -> np.ndarray:
    from scipy.io import loadmat

    return loadmat(path)[name].ravel()


def _heart_rate(rr_ms: np.ndarray) -> np.ndarray:
    """For each second of a frame, 60000 over the last finished interval."""
    ends_s = np.cumsum(rr_ms) / 1000
    if not len(rr_ms) or not abs(ends_s[-1] - _FRAME_S) <= _RR_SLACK_S:
        return np.full(_FRAME_S, np.nan)
    ends_s += (_FRAME_S - ends_s[-1]) / 2  # the first beat's time is not stored: share the slack between both ends
    last = np.searchsorted(ends_s, np.arange(_FRAME_S), side="right") - 1
    return np.where(last >= 0, np.round(60000 / rr_ms[last], 1), np.nan)
