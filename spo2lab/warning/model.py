"""The early-warning model: fit, risk, the features that matter, save and load."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spo2lab.core.checks import finite, whole
from spo2lab.core.errors import InputError
from spo2lab.core.files import write_atomically
from spo2lab.core.gaps import fill_gaps
from spo2lab.core.recording import Recording
from spo2lab.evaluate.measures import exact
from spo2lab.evaluate.task import Settings
from spo2lab.forecast.series import HOLD_S
from spo2lab.io.oximeter import Recordings, as_recordings
from spo2lab.warning.falls import lowest_ahead, moments, valid_spo2

if TYPE_CHECKING:
    from spo2lab.warning.network import Network
    from spo2lab.warning.trees import Trees

FORMAT = 2  # format 1 has trees alone, on fewer columns
FORGET_AFTER_S = 120  # a longer gap starts the history afresh
_KIND = "spo2lab.EarlyWarning"
# Each training row is judged against a level a little off the critical one. A patient who dips to 91% thereby
# teaches the model about one who dips to 89%, and a few dozen patients go much further.
_LEVEL_SHIFTS = np.arange(-4, 7)


def check_interval(interval_s: float) -> None:
    """Refuse sampling too slow to forecast from."""
    if interval_s > HOLD_S:
        raise InputError(
            f"The samples are {interval_s:g} s apart, and a warning needs one at least every {HOLD_S:g} s."
        )


def _varied_pulse(recording: Recording, rng: np.random.Generator) -> np.ndarray | None:
    """The pulse with a fifth of its half hours taken out, and a fifth as late and smooth as an oximeter may give it."""
    if recording.pulse is None:
        return None
    half_hour = (recording.time_s // 1800).astype(int)
    way = (rng.permutation(max(5, half_hour.max(initial=0) + 1)) % 5)[half_hour]
    slow = pd.Series(recording.pulse).ewm(halflife=2.75 / recording.interval_s).mean()
    slow = slow.shift(int(2 / recording.interval_s)).round().where(~np.isnan(recording.pulse))
    return np.select([way == 3, way == 4], [slow.to_numpy(), np.full(len(slow), np.nan)], recording.pulse)


class EarlyWarning(Settings):
    """The probability that SpO2 reaches `critical` or less within `horizon_s`, from SpO2 and pulse up to now.

    Boosted trees and a small neural network judge a description of the last hour. They are fitted on other patients,
    so a new patient needs no training period. This is research software, not a medical device.

    Parameters
    ----------
    horizon_s : int
        How far ahead to warn, in whole seconds up to 600.
    critical : float
        The level to warn of, in percent.
    max_rows : int
        About how many samples to learn from. Fewer are faster, and give a worse model.
    seed : int
        Of the draw of those samples, and of the learners.
    use_pulse : bool
        If false, it works from SpO2 alone, as it does wherever a recording has no pulse.

    Examples
    --------
    >>> from spo2lab import forecast
    >>> *others, patient = forecast.simulate_cohort(3, 1200)
    >>> model = EarlyWarning(max_rows=1000).fit(others)
    >>> len(model.risk(patient))
    1200
    """

    def __init__(
        self,
        horizon_s: float = 20,
        critical: float = 89,
        *,
        max_rows: int = 200_000,
        seed: int = 0,
        use_pulse: bool = True,
    ) -> None:
        self.horizon_s, self.critical = whole(horizon_s, "horizon_s"), finite(critical, "critical")
        self.max_rows, self.seed = whole(max_rows, "max_rows", 100), whole(seed, "seed", 0)
        if not (1 < self.critical < 100 and self.horizon_s <= 600):
            raise InputError("critical must be a percentage under 100, and horizon_s at most 600.")
        if not isinstance(use_pulse, bool | np.bool_):
            raise InputError(f"use_pulse must be True or False, not {use_pulse!r}.")
        self.use_pulse = bool(use_pulse)
        self.simulated = False  # whether any training recording was
        self._trees: Trees | None = None
        self._network: Network | None = None

    def fit(self, recordings: Recordings) -> EarlyWarning:
        """Learn from samples drawn from the recordings, and from copies of them with a sample every 2 s and 4 s.

        Parameters
        ----------
        recordings : list of Recording, or path
            The training patients. Their samples must be at most 12 s apart, and some must reach the critical level.

        Returns
        -------
        EarlyWarning
            The model itself.
        """
        import sklearn  # noqa: F401  (a thread pool must be loaded before it can be limited)
        from threadpoolctl import threadpool_limits

        from spo2lab.warning.network import fit_network
        from spo2lab.warning.trees import fit_trees

        cohort = as_recordings(recordings)
        versions = []
        for recording in cohort:
            check_interval(recording.interval_s)
            rates = sorted({max(1, recording.interval_s), *(s for s in (2, 4) if s > recording.interval_s)})
            versions += [recording.resample(interval_s) for interval_s in rates]
        rng = np.random.default_rng(self.seed)
        levels = [self.critical + rng.choice(_LEVEL_SHIFTS, len(version)) for version in versions]
        lows = [lowest_ahead(version, self.horizon_s) for version in versions]
        usable = [
            (valid_spo2(v) > level) & ~np.isnan(low) for v, level, low in zip(versions, levels, lows, strict=True)
        ]
        if not any(
            ((valid_spo2(v) > self.critical) & (low <= self.critical)).any()
            for v, low in zip(versions, lows, strict=True)
        ):
            raise InputError(f"No training recording falls to {self.critical:g}%, so there is nothing to learn from.")

        share = self.max_rows / max(1, sum(mask.sum() for mask in usable))
        parts, margins = [], []
        for version, level, low, mask in zip(versions, levels, lows, usable, strict=True):
            chosen = np.flatnonzero(mask & (rng.random(len(mask)) < share))
            pulse = _varied_pulse(version, rng) if self.use_pulse else None
            parts.append(self._describe(replace(version, pulse=pulse), chosen, level[chosen]))
            margins.append(low[chosen] - level[chosen])
        rows, lowest_margin = np.vstack(parts), np.concatenate(margins)
        if len(np.unique(lowest_margin <= 0)) < 2:
            raise InputError("The training recordings are too short to learn from.")
        # The learners' threads meet thousands of times a fit, and spin while they wait. Where other work has a core,
        # each meeting then costs a turn of the scheduler, and one thread is many times faster than several.
        with threadpool_limits(1):
            self._trees = fit_trees(rows, lowest_margin <= 0, self.seed)
            self._network = fit_network(rows, rows[:, 0] - lowest_margin, self.critical, self.seed)
        self.simulated = any(recording.simulated for recording in cohort)
        return self

    def features(self, recording: Recording, samples: np.ndarray, levels: np.ndarray | None = None) -> np.ndarray:
        """The model's inputs at some samples. `risk` works them out by itself.

        Parameters
        ----------
        recording : Recording
            A night with at most one sample a second.
        samples : ndarray of int
            The positions of valid samples, in rising order.
        levels : ndarray, optional
            A critical level for each of them, in percent. By default it is the model's.

        Returns
        -------
        ndarray
            A row for each of `samples`.
        """
        from spo2lab.warning.features import COUNT_IN_FORMAT_1

        rows = self._describe(recording, samples, levels)
        return rows[:, :COUNT_IN_FORMAT_1] if self._trees and not self._network else rows

    def _describe(self, recording: Recording, samples: np.ndarray, levels: np.ndarray | None = None) -> np.ndarray:
        from spo2lab.warning.features import COUNT, describe
        from spo2lab.warning.habits import Habits, follow, log_pulse

        levels = np.full(len(samples), self.critical) if levels is None else levels
        spo2, seconds = valid_spo2(recording), np.ceil(recording.time_s - 1e-9).astype(int)
        pulse = np.full(len(spo2), np.nan) if recording.pulse is None else log_pulse(recording.pulse)
        valid = np.flatnonzero(~np.isnan(spo2))
        rows = np.empty((len(samples), COUNT))
        for stretch in (
            np.split(valid, np.flatnonzero(np.diff(seconds[valid]) > FORGET_AFTER_S) + 1) if len(valid) else []
        ):
            held = np.repeat(stretch, np.diff(seconds[stretch], append=seconds[stretch[-1]] + 1))[::-1]
            inside = slice(*np.searchsorted(samples, [stretch[0], stretch[-1] + 1]))
            ages, past = seconds[stretch[-1]] - seconds[samples[inside]], spo2[held]
            hour = describe(past, ages, levels[inside], self.horizon_s, float(recording.interval_s))
            rows[inside, : hour.shape[1]] = hour
            rows[inside, hour.shape[1] :] = follow(past, pulse[held], len(past), ages, self.horizon_s, Habits.unknown())
        return rows

    @property
    def trees(self) -> Trees:
        """The fitted trees."""
        if self._trees is None:
            raise InputError("The model has not been fitted. Call fit, or EarlyWarning.load.")
        return self._trees

    def probability(self, rows: np.ndarray) -> np.ndarray:
        """The risk for given inputs. The trees and the network have an equal say in its log odds.

        Parameters
        ----------
        rows : ndarray
            What `features` returns.

        Returns
        -------
        ndarray
            A probability for each row.
        """
        from spo2lab.warning.features import COUNT, COUNT_IN_FORMAT_1

        trees, needed = self.trees, COUNT if self._network else COUNT_IN_FORMAT_1
        if rows.ndim != 2 or rows.shape[1] < needed:  # compiled code does not check
            raise InputError(f"This model needs rows of {needed} features, not the shape {rows.shape}.")
        if self._network is None:
            return trees.probability(rows)
        return 1 / (1 + np.exp(-(trees.log_odds(rows) + self._network.log_odds(rows)) / 2))

    def risk(self, recording: Recording) -> np.ndarray:
        """The probability of a fall at each sample, from that sample and the earlier ones.

        Parameters
        ----------
        recording : Recording
            The night to score.

        Returns
        -------
        ndarray
            It is 1 at or under the critical level, and NaN where the sample is missing.
        """
        check_interval(recording.interval_s)
        spo2 = valid_spo2(recording)
        if recording.interval_s < 1:  # the risk is renewed each second
            risk = self.risk(recording.resample(1))[np.floor(recording.time_s + 1e-9).astype(int)]
            risk = fill_gaps(risk, "hold")
        else:
            risk, above = np.ones(len(spo2)), np.flatnonzero(spo2 > self.critical)
            for block in np.array_split(above, len(above) // 100_000 + 1):  # to bound memory over days
                risk[block] = self.probability(self._describe(recording, block))
        risk[spo2 <= self.critical], risk[np.isnan(spo2)] = 1, np.nan
        return risk

    def importance(self, recordings: Recordings, max_rows: int = 20_000) -> pd.DataFrame:
        """Find which groups of features the model relies on, by shuffling one group at a time.

        Groups that carry the same information cover for each other, so a small loss does not prove one useless.

        Parameters
        ----------
        recordings : list of Recording, or path
            Patients on whom the model was not fitted.
        max_rows : int
            The most samples to score.

        Returns
        -------
        DataFrame
            For each group, the `average_precision` when it is shuffled, and the `loss` that this is.
        """
        cohort = [r.resample(max(1, r.interval_s)) for r in as_recordings(recordings)]
        asked = pd.concat(moments(r, self.horizon_s, self.critical).assign(recording=i) for i, r in enumerate(cohort))
        if asked.empty:
            raise InputError("The recordings have no moment to score.")
        return losses([self] * len(cohort), cohort, asked, self.seed, whole(max_rows, "max_rows"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as JSON. The file holds no recording, and loading it runs no code.

        Parameters
        ----------
        path : str or Path
            The file. One that exists is replaced.
        """
        settings = {name: getattr(self, name) for name in ("horizon_s", "critical", "max_rows", "seed")}
        stored = {"kind": _KIND, "format": 1, "settings": settings, "simulated": self.simulated}
        stored["trees"] = self.trees.to_json()
        if self._network:
            stored |= {"format": FORMAT, "network": self._network.to_json()}
            settings["use_pulse"] = self.use_pulse
        write_atomically(Path(path).expanduser(), json.dumps(stored))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> EarlyWarning:
        """Read a model that `save` wrote, in this release or an earlier one.

        Parameters
        ----------
        path : str or Path
            The file.

        Returns
        -------
        EarlyWarning
            It is fitted, and has the settings with which it was saved.
        """
        from spo2lab.warning.features import COUNT, COUNT_IN_FORMAT_1
        from spo2lab.warning.network import Network
        from spo2lab.warning.trees import Trees

        path = Path(path).expanduser()
        try:
            stored = json.loads(path.read_bytes())
            if stored["kind"] != _KIND:
                raise InputError("it is of another kind")
            if stored["format"] not in (1, FORMAT):
                raise InputError(f"it has format {stored['format']}, and this spo2lab reads up to format {FORMAT}")
            model = cls(**stored["settings"])
            model.simulated = bool(stored["simulated"])
            model._network = Network.from_json(stored["network"]) if stored["format"] == FORMAT else None
            model._trees = Trees.from_json(stored["trees"], COUNT if model._network else COUNT_IN_FORMAT_1)
        except (OSError, ValueError, KeyError, TypeError, OverflowError) as error:
            known = isinstance(error, InputError | OSError)
            cause = getattr(error, "strerror", error) if known else "it is not one that EarlyWarning.save wrote"
            raise InputError(f"{path.name} cannot be loaded as a model: {str(cause).rstrip('.')}.") from None
        return model


def losses(
    models: Sequence[Any], recordings: Sequence[Recording], asked: pd.DataFrame, seed: int, rows: int
) -> pd.DataFrame:
    """Average precision with each group of features shuffled, and its loss. Each recording has its own model."""
    from spo2lab.warning.features import GROUPS

    drawn = asked.sample(min(rows, len(asked)), random_state=seed).sort_values(["recording", "sample"])
    parts = {i: part["sample"].to_numpy() for i, part in drawn.groupby("recording")}
    features = np.vstack([models[i].features(recordings[i], samples) for i, samples in parts.items()])
    group = np.repeat(list(GROUPS), list(GROUPS.values()))[: features.shape[1]]
    order = np.random.default_rng(seed).permutation(len(drawn))

    def precision(shuffled: str) -> float:
        mixed = np.where(group == shuffled, features[order], features)
        risks = [models[i].probability(mixed[drawn["recording"] == i]) for i in parts]
        return exact(drawn["falls"].to_numpy(), np.concatenate(risks))[1]

    result = pd.Series({name: precision(name) for name in GROUPS if name in group})
    return pd.DataFrame({"average_precision": result, "loss": precision("") - result}).sort_values("loss")
