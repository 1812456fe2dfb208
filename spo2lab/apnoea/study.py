"""A sleep study: its raw channels, what came with them, and the way from them to a Night."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from spo2lab.apnoea.airflow import airflow_quality, apnoeas_in, judged_minutes, measure_airflow
from spo2lab.apnoea.beats import correct_beats, ecg_quality, find_beats, heart_rate
from spo2lab.apnoea.night import Night
from spo2lab.apnoea.respiration import derive_respiration, edr_by_second
from spo2lab.apnoea.signals import mean_by_second
from spo2lab.core.errors import InputError

QUALITY = {"ecg": ecg_quality, "airflow": airflow_quality}  # from 0 to 1, or InputError for a dead channel


class Channel(NamedTuple):
    """A signal from 0 s, with NaN in its gaps."""

    values: np.ndarray
    fs_hz: float


@dataclass(frozen=True, eq=False, repr=False)
class SleepStudy:
    """One sleep study, as `read_studies` and `simulate_studies` give it. Whatever it lacks is None.

    Its `ecg` and `airflow` are pairs of (values, fs_hz), and are read at each use. `night` prepares it for a model.

    Parameters
    ----------
    name, duration_s
        What reports call it, and its length in seconds.
    loaders
        Under "ecg" and "airflow", a function that returns that channel.
    spo2, pulse
        At 1 Hz, in percent and in beats a minute.
    beat_s
        The times of beats that came with the study, found by a machine.
    labels
        For each minute, 1 for apnoea, 0 for none and NaN for unknown.
    true_beat_s, true_breath_s, true_apnoeas
        References for `check_signals`. The breaths have a series of times for each annotator.
    subject, simulated
        As for `Night`.
    notes
        What the reader had to decide.
    """

    name: str
    duration_s: float
    loaders: dict[str, Callable[[], Channel]] = field(default_factory=dict)
    spo2: np.ndarray | None = None
    pulse: np.ndarray | None = None
    beat_s: np.ndarray | None = None
    labels: np.ndarray | None = None
    true_beat_s: np.ndarray | None = None
    true_breath_s: tuple[np.ndarray, ...] = ()
    true_apnoeas: pd.DataFrame | None = None
    subject: str | None = None
    simulated: bool = False
    notes: tuple[str, ...] = ()

    @property
    def ecg(self) -> Channel | None:
        """The lead and its rate."""
        return self.loaders["ecg"]() if "ecg" in self.loaders else None

    @property
    def airflow(self) -> Channel | None:
        """The airflow and its rate."""
        return self.loaders["airflow"]() if "airflow" in self.loaders else None

    @property
    def gives_night(self) -> bool:
        """Whether it has SpO2 or any source of a heart rate."""
        return "ecg" in self.loaders or any(part is not None for part in (self.spo2, self.pulse, self.beat_s))

    def without_dead_channels(self) -> "SleepStudy":
        """Without an ECG that shows no beats or an airflow that shows no breaths, and with a note of why."""
        loaders, notes = dict(self.loaders), list(self.notes)
        for kind, load in self.loaders.items():
            try:
                QUALITY[kind](*load())
            except InputError as error:
                del loaders[kind]
                notes.append(str(error))
        return replace(self, loaders=loaders, notes=tuple(notes))

    def night(self, breathing: bool = False) -> Night:
        """Take the study through the signal steps, to signals at 1 Hz and a label for each minute.

        The heart rate comes from `beat_s`, or else from the ECG, or else is the pulse. Without `labels`, a minute is
        labelled 1 if `score_airflow` finds an apnoea in it, which leaves out hypopnoeas. A minute in which the
        airflow is missing or clipped too hard is then unknown.

        Parameters
        ----------
        breathing
            Also give the airflow and the ECG-derived respiration, where the study has them. An airflow from which
            the labels were made is left out, since a model would only learn that rule.

        Returns
        -------
        Night
        """
        rate, labels, flow, edr = self.pulse, self.labels, None, None
        ecg = self.ecg if self.beat_s is None or breathing else None
        beat_s = find_beats(*ecg) if self.beat_s is None and ecg else self.beat_s
        if beat_s is not None:
            rate = heart_rate(correct_beats(beat_s), self.duration_s)
            if breathing and ecg:
                areas = derive_respiration(*ecg, beat_s[beat_s < len(ecg.values) / ecg.fs_hz])
                edr = edr_by_second(areas, self.duration_s)
        if labels is None and (airflow := self.airflow):
            measured = measure_airflow(*airflow)
            labels = label_minutes(apnoeas_in(measured), int(self.duration_s // 60))
            labels[(labels == 0) & ~judged_minutes(measured, len(labels))] = np.nan
        elif breathing and (airflow := self.airflow):
            flow = mean_by_second(*airflow, self.duration_s)
        return Night(self.spo2, rate, labels, self.name, self.subject, self.simulated, flow, edr)

    @property
    def contents(self) -> list[str]:
        """What it has, in words."""
        parts = {
            "ECG": self.loaders.get("ecg"),
            "airflow": self.loaders.get("airflow"),
            "SpO₂": self.spo2,
            "pulse": self.pulse,
            "beat times": self.beat_s,
            "labels": self.labels,
        }
        return [name for name, part in parts.items() if part is not None]

    def __repr__(self) -> str:
        kind = "simulated, " if self.simulated else ""
        return f"SleepStudy({self.name!r}: {kind}{self.duration_s / 3600:.2f} h of {', '.join(self.contents)})"


class SleepStudies(list[SleepStudy]):
    """Studies, with the `files` that were read and a message for each file that was `skipped`."""

    def __init__(self, studies: Iterable[SleepStudy] = ()) -> None:
        super().__init__(studies)
        self.files: list[Path] = []
        self.skipped: list[str] = []

    def declaration(self) -> tuple[str, str, list[Path], list[str]]:
        """The arguments of `Study.uses`: what the studies hold, their kind, their files and their names."""
        names = [study.name for study in self]
        counts = pd.Series([part for study in self for part in study.contents], dtype=str).value_counts(sort=False)
        held = [part if count == len(self) else f"{part} in {count}" for part, count in counts.items()]
        listed = ", ".join(names[:4]) + ", …" * (len(self) > 4)
        text = (
            f"{len(self)} {'study' if len(self) == 1 else 'studies'} ({listed}), "
            f"{sum(study.duration_s for study in self) / 3600:.1f} h in all, with {', '.join(held)}."
        )
        return text, "simulated" if any(study.simulated for study in self) else "recorded", self.files, names

    @property
    def notes(self) -> str:
        """What the reader had to decide. A note that several studies share stands once."""
        owners: dict[str, list[str]] = {}
        for study in self:
            for note in study.notes:
                owners.setdefault(note, []).append(study.name)
        lines = [f"{f'{len(names)} studies' if names[1:] else names[0]}: {note}" for note, names in owners.items()]
        return " ".join(lines[:8]) + (f" There are {len(lines) - 8} more such notes." if lines[8:] else "")


def label_minutes(events: pd.DataFrame, minutes: int) -> np.ndarray:
    """Label the minutes that an event reaches into.

    Parameters
    ----------
    events
        A row for each, with ``start_s`` and ``duration_s``, as `score_airflow` gives them.
    minutes
        How many minutes to label, from 0 s.

    Returns
    -------
    ndarray
        1 for a minute with an event, and 0 for the others.

    Examples
    --------
    >>> label_minutes(pd.DataFrame({"start_s": [50], "duration_s": [20]}), minutes=3).tolist()
    [1.0, 1.0, 0.0]
    """
    labels = np.zeros(minutes)
    for start_s, duration_s in zip(events["start_s"], np.nan_to_num(events["duration_s"].to_numpy(float)), strict=True):
        first = int(start_s // 60)
        labels[max(first, 0) : max(first + 1, int(np.ceil((start_s + duration_s) / 60)), 0)] = 1
    return labels
