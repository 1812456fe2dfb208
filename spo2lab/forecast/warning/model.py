"""The early-warning model: fit, risk, save and load."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spo2lab.errors import InputError
from spo2lab.files import write_atomically
from spo2lab.forecast.checks import finite, whole
from spo2lab.forecast.cleaning import HOLD_S
from spo2lab.forecast.lags import future_matrix
from spo2lab.recording import Recording

if TYPE_CHECKING:
    from spo2lab.forecast.warning.trees import Trees

FORMAT = 1
FORGET_AFTER_S = 120  # a longer gap starts the history afresh
_KIND = "spo2lab.EarlyWarning"
# Each training row is judged against a level a little off the critical one. A patient who dips to 91% thereby
# teaches the model about one who dips to 89%, and a few dozen patients go much further.
_LEVEL_SHIFTS = (-2, -1, 0, 0, 1, 2, 3)


def check_interval(interval_s: float) -> None:
    """Refuse sampling too slow to forecast from."""
    if interval_s > HOLD_S:
        raise InputError(
            f"The samples are {interval_s:g} s apart, and a warning needs one at least every {HOLD_S:g} s."
        )


def _valid(recording: Recording) -> np.ndarray:
    return np.where((recording.spo2 > 0) & (recording.spo2 <= 100), recording.spo2, np.nan)


def lowest_ahead(recording: Recording, horizon_s: float) -> np.ndarray:
    """For each sample, the lowest of the later ones within the horizon; NaN if any of them is missing."""
    return future_matrix(_valid(recording), max(1, int(horizon_s / recording.interval_s + 1e-9))).min(axis=1)


class EarlyWarning:
    """The probability that SpO2 reaches `critical` or less within `horizon_s`, from SpO2 up to now.

    It is fitted on other patients, and needs no training period. Research software, not a medical device.
    """

    def __init__(self, horizon_s: float = 20, critical: float = 89, *, max_rows: int = 200_000, seed: int = 0) -> None:
        self.horizon_s, self.critical = whole(horizon_s, "horizon_s"), finite(critical, "critical")
        self.max_rows, self.seed = whole(max_rows, "max_rows", 100), whole(seed, "seed", 0)
        if not (1 < self.critical < 100 and self.horizon_s <= 600):
            raise InputError("critical must be a percentage under 100, and horizon_s at most 600.")
        self.simulated = False  # whether any training recording was
        self._trees: Trees | None = None

    def fit(self, recordings: Iterable[Recording]) -> EarlyWarning:
        """Learn from up to `max_rows` moments drawn from the recordings, and from their 2 s and 4 s versions."""
        from spo2lab.forecast.warning.trees import fit_trees

        cohort = [recordings] if isinstance(recordings, Recording) else list(recordings)
        if not cohort or not all(isinstance(recording, Recording) for recording in cohort):
            raise InputError("fit needs one or more Recordings, such as spo2lab.read_oximetry gives.")
        versions = []
        for recording in cohort:
            check_interval(recording.interval_s)
            rates = sorted({max(1, recording.interval_s), *(s for s in (2, 4) if s > recording.interval_s)})
            versions += [recording.resample(interval_s) for interval_s in rates]
        rng = np.random.default_rng(self.seed)
        levels = [self.critical + rng.choice(_LEVEL_SHIFTS, len(version)) for version in versions]
        lows = [lowest_ahead(version, self.horizon_s) for version in versions]
        usable = [(_valid(v) > level) & ~np.isnan(low) for v, level, low in zip(versions, levels, lows, strict=True)]
        if not any(
            ((_valid(v) > self.critical) & (low <= self.critical)).any() for v, low in zip(versions, lows, strict=True)
        ):
            raise InputError(f"No training recording falls to {self.critical:g}%, so there is nothing to learn from.")

        share = self.max_rows / max(1, sum(mask.sum() for mask in usable))
        rows, labels = [], []
        for version, level, low, mask in zip(versions, levels, lows, usable, strict=True):
            chosen = np.flatnonzero(mask & (rng.random(len(mask)) < share))
            rows.append(self.features(version, chosen, level[chosen]))
            labels.append(low[chosen] <= level[chosen])
        if len(np.unique(np.concatenate(labels))) < 2:
            raise InputError("The training recordings are too short to learn from.")
        self._trees = fit_trees(np.vstack(rows), np.concatenate(labels), self.seed)
        self.simulated = any(recording.simulated for recording in cohort)
        return self

    def features(self, recording: Recording, samples: np.ndarray, levels: np.ndarray | None = None) -> np.ndarray:
        """The model's inputs at some valid samples, in rising order, of a recording at 1 Hz or slower."""
        from spo2lab.forecast.warning.features import COUNT, describe

        levels = np.full(len(samples), self.critical) if levels is None else levels
        spo2, seconds = _valid(recording), np.ceil(recording.time_s - 1e-9).astype(int)
        valid = np.flatnonzero(~np.isnan(spo2))
        rows = np.empty((len(samples), COUNT))
        for stretch in (
            np.split(valid, np.flatnonzero(np.diff(seconds[valid]) > FORGET_AFTER_S) + 1) if len(valid) else []
        ):
            held = np.repeat(spo2[stretch], np.diff(seconds[stretch], append=seconds[stretch[-1]] + 1))
            inside = slice(*np.searchsorted(samples, [stretch[0], stretch[-1] + 1]))
            ages = seconds[stretch[-1]] - seconds[samples[inside]]
            rows[inside] = describe(
                held[::-1].copy(), ages, levels[inside], self.horizon_s, float(recording.interval_s)
            )
        return rows

    @property
    def trees(self) -> Trees:
        """The fitted trees."""
        if self._trees is None:
            raise InputError("The model has not been fitted. Call fit, or EarlyWarning.load.")
        return self._trees

    def risk(self, recording: Recording) -> np.ndarray:
        """A probability for each sample: 1 at or under the critical level, and NaN where the sample is missing."""
        check_interval(recording.interval_s)
        trees, spo2 = self.trees, _valid(recording)
        if recording.interval_s < 1:  # the risk is renewed each second
            risk = self.risk(recording.resample(1))[np.floor(recording.time_s + 1e-9).astype(int)]
            risk = pd.Series(risk).ffill().to_numpy(copy=True)
        else:
            risk, above = np.ones(len(spo2)), np.flatnonzero(spo2 > self.critical)
            for block in np.array_split(above, len(above) // 100_000 + 1):  # to bound memory over days
                risk[block] = trees.probability(self.features(recording, block))
        risk[spo2 <= self.critical], risk[np.isnan(spo2)] = 1, np.nan
        return risk

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as JSON. It holds no recording, and loading it runs no code."""
        settings = {name: getattr(self, name) for name in ("horizon_s", "critical", "max_rows", "seed")}
        stored = {"kind": _KIND, "format": FORMAT, "settings": settings, "simulated": self.simulated}
        write_atomically(Path(path).expanduser(), json.dumps({**stored, "trees": self.trees.to_json()}))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> EarlyWarning:
        """Read a model that `save` wrote."""
        from spo2lab.forecast.warning.trees import Trees

        path = Path(path).expanduser()
        try:
            stored = json.loads(path.read_bytes())
            if stored["kind"] != _KIND:
                raise InputError("it is of another kind")
            if stored["format"] != FORMAT:
                raise InputError(f"it has format {stored['format']}, and this spo2lab reads format {FORMAT}")
            model = cls(**stored["settings"])
            model.simulated, model._trees = bool(stored["simulated"]), Trees.from_json(stored["trees"])
        except (OSError, ValueError, KeyError, TypeError, OverflowError) as error:
            known = isinstance(error, InputError | OSError)
            cause = getattr(error, "strerror", error) if known else "it is not one that EarlyWarning.save wrote"
            raise InputError(f"{path.name} cannot be loaded as a model: {str(cause).rstrip('.')}.") from None
        return model


class RiskStream:
    """`EarlyWarning.risk` one sample at a time, holding only the last hour."""

    def __init__(self, model: EarlyWarning, interval_s: float) -> None:
        check_interval(interval_s)
        self._model, self._interval_s = model, float(interval_s)
        self._newest_first, self._second = np.empty(0), 0

    def push(self, sample: int, spo2: float) -> float:
        """The risk at a sample, counted from the stream's first. Samples that are left out are missing."""
        from spo2lab.forecast.warning.features import HISTORY_S, describe

        if not 0 < spo2 <= 100:
            return math.nan
        model, second = self._model, math.ceil(sample * self._interval_s - 1e-9)
        elapsed, self._second = second - self._second, second
        past = self._newest_first if elapsed <= FORGET_AFTER_S else np.empty(0)
        held = np.repeat(past[:1], max(0, elapsed - 1))
        self._newest_first = np.concatenate([[spo2], held, past])[:HISTORY_S]
        if spo2 <= model.critical:
            return 1.0
        row = describe(
            self._newest_first, np.zeros(1, int), np.full(1, model.critical), model.horizon_s, self._interval_s
        )
        return float(model.trees.probability(row)[0])
