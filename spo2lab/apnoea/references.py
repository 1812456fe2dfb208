"""The signal steps, scored against references."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spo2lab.apnoea.airflow import score_airflow
from spo2lab.apnoea.beats import correct_beats, find_beats
from spo2lab.apnoea.respiration import breathing_rate, derive_respiration
from spo2lab.apnoea.study import SleepStudy
from spo2lab.core.errors import naming
from spo2lab.core.intervals import Interval, pooled_share

_NEAR_S = 0.1
MEASURES = {
    "beat_f1": "R peaks within 100 ms (F1)",
    "restored": "Removed beats put back",
    "dropped": "Added beats taken out",
    "disturbed": "True intervals changed by the correction",
    "breathing": "Minutes with the EDR's rate within 2",
    "apnoea_f1": "Apnoeas in airflow (F1)",
}

Count = tuple[float, float]  # so many of so many


@dataclass(frozen=True, eq=False)
class SignalChecks:
    """`checks["beat_f1"]` is a measure pooled over records, with its 95% interval. `MEASURES` names them."""

    counts: dict[str, dict[str, Count]]  # by record, then by measure

    def __getitem__(self, measure: str) -> Interval:
        counts = [row[measure] for row in self.counts.values() if row.get(measure, (0, 0))[1]]
        return pooled_share([hits for hits, _ in counts], [total for _, total in counts])

    def table(self) -> pd.DataFrame:
        """A row for each measure that had a reference."""
        rows = {
            words: {"Records": records, "Pooled": self[measure]}
            for measure, words in MEASURES.items()
            if (records := sum(bool(row.get(measure, (0, 0))[1]) for row in self.counts.values()))
        }
        return pd.DataFrame.from_dict(rows, orient="index")

    def by_record(self) -> pd.DataFrame:
        """A row for each record."""
        rows = {
            name: {MEASURES[measure]: hits / total for measure, (hits, total) in row.items() if total}
            for name, row in self.counts.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Record")

    def metrics(self) -> dict[str, float]:
        """For `Study.metrics`."""
        return {f"signals.{measure}": self[measure].estimate for measure in MEASURES}


def check_signals(studies: Iterable[SleepStudy], seed: int = 0) -> SignalChecks:
    """Score each signal step on the studies that have its reference: true beats, breaths or apnoeas.

    The correction is tried on the true beats: as they are, and with 1% removed and as many added at random.

    Parameters
    ----------
    studies
        From `simulate_studies`, or from `read_studies` on annotated sets such as "mitdb" and "bidmc".
    seed
        Of the beats that are removed and added.

    Returns
    -------
    SignalChecks
        Its ``table()`` pools the records, with 95% intervals, and ``by_record()`` keeps them apart.
    """
    counts, rng = {}, np.random.default_rng(seed)
    for study in studies:
        row: dict[str, Count] = {}
        with naming(study.name):
            if (study.true_beat_s is not None or study.true_breath_s) and (ecg := study.ecg):
                beat_s = find_beats(*ecg)
                if (true_s := study.true_beat_s) is not None:
                    row["beat_f1"] = 2 * _near(true_s, beat_s, _NEAR_S).sum(), len(true_s) + len(beat_s)
                    row |= _correction(true_s, rng)
                if study.true_breath_s:
                    rates = breathing_rate(beat_s, derive_respiration(*ecg, beat_s).edr)
                    row["breathing"] = _breathing(rates, study.true_breath_s, int(study.duration_s // 60))
            if study.true_apnoeas is not None and (airflow := study.airflow):
                row["apnoea_f1"] = _events(score_airflow(*airflow), study.true_apnoeas)
        if row:
            counts[study.name] = row
    return SignalChecks(counts)


def _near(times: np.ndarray, others: np.ndarray, within_s: float) -> np.ndarray:
    return np.searchsorted(others, times + within_s, side="right") > np.searchsorted(others, times - within_s)


def _correction(true_s: np.ndarray, rng: np.random.Generator) -> dict[str, Count]:
    corrected = correct_beats(true_s)
    place = np.where(_near(true_s, corrected, 1e-6), np.searchsorted(corrected, true_s - 1e-6), np.nan)
    picked = rng.choice(np.arange(1, len(true_s) - 1), 2 * (len(true_s) // 100), replace=False)
    gone, split = picked[::2], picked[1::2]
    added = true_s[split] + rng.uniform(0.2, 0.8, len(split)) * np.diff(true_s)[split]
    mended = correct_beats(np.sort(np.concatenate([np.delete(true_s, gone), added])))
    return {
        "restored": (_near(true_s[gone], mended, _NEAR_S).sum(), len(gone)),
        "dropped": ((~_near(added, mended, 1e-6)).sum(), len(added)),
        "disturbed": ((np.diff(place) != 1).sum(), len(true_s) - 1),
    }


def _breathing(rates: np.ndarray, annotators: tuple[np.ndarray, ...], minutes: int) -> Count:
    """Against the annotators' mean rate. A minute with no estimate counts as a miss."""
    spans = [pd.Series(breath_s).groupby(breath_s // 60).agg(["min", "max", "size"]) for breath_s in annotators]
    each = [60 * (span["size"] - 1) / (span["max"] - span["min"]) for span in spans]
    true = pd.concat(each, axis="columns").mean(axis="columns").reindex(range(minutes)).dropna()
    return ((pd.Series(rates).reindex(true.index) - true).abs() <= 2).sum(), len(true)


def _events(found: pd.DataFrame, true: pd.DataFrame) -> Count:
    (start, length), (true_start, true_length) = (
        frame[["start_s", "duration_s"]].to_numpy().T for frame in (found, true)
    )
    overlap = (start[:, None] < true_start + true_length) & ((start + length)[:, None] > true_start)
    return 2 * min(overlap.any(axis=0).sum(), overlap.any(axis=1).sum()), len(found) + len(true)
