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
from spo2lab.io.nights import NightFiles
from spo2lab.io.scoring.annotations import minute_labels, wfdb_annotations
from spo2lab.io.sources import files_of, header_of

_SUBJECTS = "additional-information.txt"
_BEATS = [*range(1, 14), 25, 30, 34, 35, 38, 41]  # WFDB's codes for beats; the others mark rhythms and noise
_BIDMC_HZ = 125


def is_companion(path: Path) -> bool:
    """Whether a file only describes the recordings beside it."""
    return path.name == _SUBJECTS or bool(re.fullmatch(r"bidmc_\d+_(?:Breaths\.csv|Numerics\.csv|Fix\.txt)", path.name))


def has_only_beats(path: Path) -> bool:
    """Whether a WFDB record came with its beats and without its signals."""
    header = header_of(path)
    return header is not None and header.with_suffix(".qrs").is_file() and len(files_of(header)) == 1


def annotate(study: SleepStudy, night: NightFiles) -> tuple[SleepStudy, list[Path]]:
    """With a WFDB record's beats (.qrs), reference beats (.atr), labels (.apn) and subject; and the files read."""
    headers = sorted(filter(None, map(header_of, (night.path, *night.others))), key=lambda path: len(path.name))
    if not headers:
        return study, []
    header, files = headers[0], []
    parts: dict[str, Any] = {}
    for suffix, part in ((".qrs", "beat_s"), (".atr", "true_beat_s")):
        for file in [file for one in headers if (file := one.with_suffix(suffix)).is_file()][:1]:
            time_s, codes, _ = wfdb_annotations(file)
            files.append(file)
            if len(beat_s := np.unique(time_s[np.isin(codes, _BEATS)])):
                parts[part] = beat_s
    for file in [file for file in night.scoring if file.suffix == ".apn"][:1]:  # which may run on past the signals
        parts["labels"] = minute_labels(file, int(study.duration_s // 60))
    if not study.duration_s and "beat_s" in parts:
        parts["duration_s"] = max(float(parts["beat_s"][-1]) + 1, 60 * len(parts.get("labels", ())))
    if (table := header.with_name(_SUBJECTS)).is_file():
        parts["subject"] = _subjects(table).get(header.stem)
        files.append(table)
    return replace(study, **parts), files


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
