"""What PhysioNet's sets keep beside their signals: Apnea-ECG's and MIT-BIH's annotations, and BIDMC's tables."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spo2lab.apnoea.study import Channel, SleepStudy
from spo2lab.core.errors import InputError
from spo2lab.io.sources import files_of, header_of

_SUBJECTS = "additional-information.txt"
_BEATS = list("NLRBAaJSVrFejnE/fQ?")  # WFDB's codes for beats; the others mark rhythms, noise and artefacts
_BIDMC_HZ = 125


def is_companion(path: Path) -> bool:
    """Whether a file only describes the recordings beside it."""
    return path.name == _SUBJECTS or bool(re.fullmatch(r"bidmc_\d+_(?:Breaths\.csv|Numerics\.csv|Fix\.txt)", path.name))


def has_only_beats(path: Path) -> bool:
    """Whether a WFDB record came with its beats and without its signals."""
    header = header_of(path)
    return header is not None and header.with_suffix(".qrs").is_file() and len(files_of(header)) == 1


def annotate(study: SleepStudy, path: Path) -> tuple[SleepStudy, list[Path]]:
    """With a WFDB record's beats (.qrs), reference beats (.atr), labels (.apn) and subject; and the files read."""
    if (header := header_of(path)) is None:
        return study, []
    files = [file for suffix in (".qrs", ".atr", ".apn") if (file := header.with_suffix(suffix)).is_file()]
    parts: dict[str, Any] = {}
    for file in files:
        time_s, codes = _annotations(file)
        if file.suffix == ".apn":
            minute = np.rint(time_s / 60).astype(int)
            labels = np.full(max(minute.max(initial=-1) + 1, int(study.duration_s // 60)), np.nan)
            labels[minute] = np.select([codes == "A", codes == "N"], [1, 0], np.nan)
            parts["labels"] = labels
        elif len(beat_s := np.unique(time_s[np.isin(codes, _BEATS)])):
            parts["beat_s" if file.suffix == ".qrs" else "true_beat_s"] = beat_s
    if not study.duration_s and "beat_s" in parts:
        parts["duration_s"] = max(float(parts["beat_s"][-1]) + 1, 60 * len(parts.get("labels", ())))
    if (table := header.with_name(_SUBJECTS)).is_file():
        parts["subject"] = _subjects(table).get(header.stem)
        files.append(table)
    return replace(study, **parts), files


def _annotations(file: Path) -> tuple[np.ndarray, np.ndarray]:
    import wfdb

    try:
        found = wfdb.rdann(str(file.absolute().with_suffix("")), file.suffix[1:])
        return found.sample / found.fs, np.array(found.symbol, dtype=str)
    except Exception:  # wfdb raises bare Exceptions
        raise InputError(f"its {file.suffix} file does not hold valid WFDB annotations.") from None


def _subjects(table: Path) -> dict[str, str]:
    """Apnea-ECG does not say whose night is whose. Nights of the same age, sex, height and weight are one subject's."""
    first: dict[tuple[str, ...], str] = {}
    rows = [line.split() for line in table.read_text("utf-8", errors="replace").splitlines()]
    subjects = {row[0]: first.setdefault(tuple(row[8:]), row[0]) for row in rows if len(row) == 12 and row[1].isdigit()}
    return subjects | ({"c06": subjects["c05"]} if "c05" in subjects else {})  # cut from one recording, says PhysioNet


def is_bidmc(path: Path) -> bool:
    """Whether a file is named as BIDMC's tables of signals are."""
    return bool(re.fullmatch(r"bidmc_\d+_Signals\.csv", path.name))


def read_bidmc(path: Path, name: str) -> tuple[SleepStudy, list[Path]]:
    """Lead II with the annotators' breaths, and the other file that was read."""
    breaths = path.with_name(path.name.replace("Signals", "Breaths"))
    try:
        lead = pd.read_csv(path, skipinitialspace=True, usecols=["II"], dtype=float)["II"].to_numpy()
        marks = pd.read_csv(breaths, skipinitialspace=True, dtype=float) if breaths.is_file() else pd.DataFrame()
    except ValueError:
        raise InputError("it is not a BIDMC table with lead II, or its breaths are damaged.") from None
    study = SleepStudy(
        name.removesuffix("_Signals"),
        len(lead) / _BIDMC_HZ,
        {"ecg": partial(Channel, lead, _BIDMC_HZ)},
        true_breath_s=tuple(np.unique(marks[annotator].dropna()) / _BIDMC_HZ for annotator in marks),
    )
    return study, [breaths] if breaths.is_file() else []
