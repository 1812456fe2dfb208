"""The look-ahead audit: change a recording's future, and see whether a function's earlier outputs move."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from spo2lab.core.checks import as_numbers, finite, whole
from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording

_FEWEST_SAMPLES = 20
_GAPS = (30, 2, 7)  # in samples, since some ways of filling bridge only short gaps
_REPEATS = 12  # of a random function on each future. Chance parts twelve from twelve once in 2.7 million tries.
_CUT = "cut off"


@dataclass(frozen=True)
class Audit:
    """What `audit` saw. `str` of it is a sentence.

    Attributes
    ----------
    looks_ahead : bool
        Whether a change to the future moved an earlier output.
    ahead_s : float
        The furthest that a change reached back, in seconds. The function reads at least so far ahead.
    extent : str
        "window", "recording" (as far as was tried), "gaps" (only where samples are missing), or "" for none.
    random : bool
        Whether equal inputs gave unequal outputs.
    trials : int
        The number of futures that were tried.
    """

    looks_ahead: bool
    ahead_s: float
    extent: str
    random: bool
    trials: int

    def __str__(self) -> str:
        far = f"{self.ahead_s:,.10g} s"
        return {
            "": f"No look-ahead was seen in {self.trials} trials.",
            "window": f"Looks ahead by at least {far}.",
            "recording": f"Looks ahead over the whole recording, by at least {far}.",
            "gaps": f"Looks ahead across gaps, by at least {far}.",
        }[self.extent]


class _Trial(NamedTuple):
    original: Recording
    altered: Recording
    first: int  # the first sample in which they differ
    change: str
    behind_gap: bool = False


class _RefusedError(Exception):
    """The function cannot take one of the altered recordings."""


class _Subject:
    """The function under audit, with its outputs as rows of numbers."""

    def __init__(self, function: Callable[[Recording], Any], recording: Recording, interval_s: float | None) -> None:
        self._function, self._interval_s, self.step_s = function, interval_s, recording.interval_s
        self._kept: dict[tuple[Recording, int], np.ndarray] = {}
        self.redraws = False
        first = self._kept[recording, 0] = self._run(recording)
        known = np.ma.masked_invalid(first)
        if not known.count():
            raise InputError("The function gives no number for this recording, so there is nothing to audit.")
        single = np.array_equal(first, first.astype(np.float32), equal_nan=True)
        rounding = 1e-6 * known.std(axis=0) + (2e-6 if single else 1e-10) * abs(known).max(axis=0)
        self._rounding = rounding.filled(0)
        self.random = any(self.moved(first, self.kept(recording, turn)).any() for turn in (1, 2))
        if not self.random and self._draws_follow_the_length(recording):
            self.random = self.redraws = True
            self._kept.clear()

    def _run(self, recording: Recording) -> np.ndarray:
        pulse = None if recording.pulse is None else recording.pulse.copy()
        output = self._function(replace(recording, spo2=recording.spo2.copy(), pulse=pulse))
        per_sample = self._interval_s is None and not isinstance(output, Recording)
        self.step_s = self._interval_s or recording.interval_s
        if isinstance(output, Recording):
            self.step_s = output.interval_s
            output = np.column_stack([output.spo2, *([] if output.pulse is None else [output.pulse])])
        rows = as_numbers(output, "The function's output")
        if rows.ndim == 0 or (per_sample and len(rows) != len(recording)):
            raise InputError(
                f"The function must give a value or a row for each of the {len(recording):,} samples, and gave the "
                f"shape {rows.shape}. If its outputs are spaced otherwise, give their interval_s."
            )
        return rows.reshape(len(rows), int(np.prod(rows.shape[1:]))).copy()

    def run(self, recording: Recording, turn: int = 0) -> np.ndarray:
        """The output. Where seeded draws follow the recording's length, each turn has another length."""
        try:
            return self._run(_shortened(recording, turn) if self.redraws else recording)
        except Exception as error:
            raise _RefusedError(f"{type(error).__name__}: {error}") from error

    def kept(self, recording: Recording, turn: int = 0) -> np.ndarray:
        """`run`, remembered."""
        if (recording, turn) not in self._kept:
            self._kept[recording, turn] = self.run(recording, turn)
        return self._kept[recording, turn]

    def moved(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """For each row that both have, whether they differ by more than rounding."""
        a, b = a[: len(b)], b[: len(a)]
        if a.shape != b.shape:
            return np.ones(len(a), dtype=bool)
        with np.errstate(invalid="ignore"):
            same = (a == b) | (np.isnan(a) & np.isnan(b)) | (abs(a - b) <= self._rounding)
        return ~same.all(axis=1)

    def _draws_follow_the_length(self, recording: Recording) -> bool:
        """Whether dropping a last sample deals fresh noise to the first half, as a seeded generator may."""
        half = len(self.kept(recording)) // 2
        outputs = [self.kept(recording)[:half]]
        for dropped in range(1, 5):
            try:
                outputs.append(self.run(_shortened(recording, dropped))[:half])
            except _RefusedError:
                return False
            if outputs[-1].shape != outputs[0].shape or not self.moved(*outputs[-2:]).any():
                return False
        # Independent draws spread evenly in every direction. A changed mean or scale has one or two directions.
        spread = np.nan_to_num(np.reshape(outputs, (len(outputs), -1)), posinf=0, neginf=0)
        sizes = np.linalg.svd(spread - spread.mean(axis=0), compute_uv=False)
        return bool(len(sizes) > 3 and sizes[3] > 0.3 * sizes[0])


def _shortened(recording: Recording, samples: int) -> Recording:
    return recording.between(0, (len(recording) - samples) * recording.interval_s)


def _with_future(recording: Recording, first: int, change: str, rng: np.random.Generator) -> Recording:
    """The same up to sample `first`, and another from there on. What a scorer marked in the future goes too.

    So does an event that has not ended, since a scorer marks its start in the light of what followed.
    """
    now_s, events = first * recording.interval_s, recording.events
    if events is not None:
        events = events[(events["start_s"] < now_s) & ~(events["start_s"] + events["duration_s"] > now_s)]
    so_far = replace(recording.between(0, now_s), events=events)
    if change == _CUT:
        return so_far
    stages = None if so_far.stages is None else np.append(so_far.stages, [""] * (len(recording) - first))
    spo2, pulse = recording.spo2.copy(), None if recording.pulse is None else recording.pulse.copy()
    wobble = rng.integers(0, 3, len(spo2) - first)
    past = spo2[:first][~np.isnan(spo2[:first])]
    level = past[-1] if len(past) else 95
    if change == "raised":
        spo2[first:] = 100 - wobble // 2 * (np.arange(len(wobble)) > 9)
    else:  # by steps that a filter for artefacts would let through, or at once
        fall = np.minimum(3 * np.arange(1, len(wobble) + 1), 24) if change == "sinking" else 24
        spo2[first:] = np.maximum(level - fall - wobble, 1)
    if pulse is not None:
        pulse[first:] = (45 if change == "raised" else 125) + wobble
    return replace(recording, spo2=spo2, pulse=pulse, events=events, stages=stages, exclusions=so_far.exclusions)


def _places(recording: Recording, output: np.ndarray, count: int, step: int, rng: np.random.Generator) -> list[int]:
    """Where futures begin: some spread over time, on multiples of `step`, and some after outputs from high to low."""
    size = len(recording)
    inside = np.arange(size // 5, size - max(size // 10, min(size // 2, _REPEATS + 2)))
    valid = inside[~np.isnan(recording.spo2[inside - 1] + recording.spo2[inside])]
    inside = valid if len(valid) else inside
    in_time = [rng.choice(part) for part in np.array_split(inside, (count + 1) // 2) if len(part)]
    in_time = [place - place % step or place for place in in_time]
    values = output[np.minimum((inside - 1) * len(output) // size, len(output) - 1), 0]
    shuffled = rng.permutation(len(inside))
    distinct = inside[shuffled[np.unique(values[shuffled], return_index=True)[1]]]
    by_output = distinct[(np.linspace(0.98, 0.05, count // 2) * len(distinct)).astype(int)]
    return sorted({int(place) for place in (*in_time, *by_output)})


def _trials(recording: Recording, places: list[int], rng: np.random.Generator) -> Iterator[_Trial]:
    for turn, first in enumerate(places):
        for change in (_CUT, ("lowered", "sinking")[turn % 2], "raised"):
            yield _Trial(recording, _with_future(recording, first, change, rng), first, change)
    ends: list[int] = []
    lost = np.zeros(len(recording), dtype=bool)
    for first in places[::-1]:
        if len(ends) < len(_GAPS) and not lost[first : first + max(_GAPS)].any():
            lost[max(1, first - _GAPS[len(ends)]) : first] = True
            ends.append(first)
    holed = [replace(recording, spo2=np.where(lost, np.nan, recording.spo2))]
    if recording.pulse is not None:
        holed.append(replace(recording, pulse=np.where(lost, np.nan, recording.pulse)))
    for original in holed:
        for first in ends:
            for change in (_CUT, "sinking"):
                yield _Trial(original, _with_future(original, first, change, rng), first, change, behind_gap=True)
    spiked = replace(recording, spo2=recording.spo2.copy())  # a filter for artefacts may wait to see what follows one
    spiked.spo2[np.subtract(ends, 1)] *= 0.55
    for first in ends[:2]:
        yield _Trial(spiked, _with_future(spiked, first, "sinking", rng), first, "sinking")


def _earliest_moved(subject: _Subject, trial: _Trial, past: int) -> int | None:
    """The first of the `past` rows that the future moved."""
    moved = subject.moved(subject.kept(trial.original)[:past], subject.run(trial.altered)[:past])
    return int(moved.argmax()) if moved.any() else None


def _earliest_moved_beyond_chance(subject: _Subject, trial: _Trial, past: int) -> int | None:
    """The same for a random function, by a rank test that assumes nothing about its noise.

    One run on each future suggests a direction of change for each band of rows. A band has moved if, in that
    direction, every further run on the altered future lies beyond every further run on the original.
    """
    originals = [subject.kept(trial.original, turn) for turn in range(_REPEATS + 1)]
    suggested = subject.run(trial.altered)
    past = min(past, len(suggested), *map(len, originals))
    if not past:
        return None
    known = originals[0][np.isfinite(originals[0])]
    missing = known.min(initial=0) - 10 * (known.std() if len(known) else 0) - 1

    def numbers(output: np.ndarray) -> np.ndarray:
        return np.where(np.isfinite(output[:past]), output[:past], missing)

    direction = numbers(suggested) - numbers(originals[0])
    direction[~subject.moved(suggested[:past], originals[0][:past])] = 0
    starts = np.unique([0, past // 2, *(past - 4**power for power in range(9) if 4**power <= past // 2)])
    before = np.array([(numbers(output) * direction).sum(axis=1) for output in originals[1:]])
    highest, apart, after = np.add.reduceat(before, starts, axis=1).max(axis=0), np.ones(len(starts), bool), []
    for turn in range(1, _REPEATS + 1):
        if not direction.any():
            return None
        after.append((numbers(subject.run(trial.altered, turn)) * direction).sum(axis=1))
        apart &= np.add.reduceat(after[-1], starts) > highest
        if not apart.any():
            return None
    start, stop = np.append(starts, past)[apart.argmax() :][:2]
    alone = (np.min(after, axis=0) > before.max(axis=0))[start:stop]
    return int(start + alone.argmax()) if alone.any() else int(stop - 1)


def audit(
    function: Callable[[Recording], Any],
    recording: Recording,
    *,
    places: int = 8,
    interval_s: float | None = None,
    seed: int = 0,
) -> Audit:
    """Find out whether a function reads samples later than the one that it answers for.

    At several places the future is cut off, lowered and raised, also behind gaps and spikes made for the purpose. Its
    events, stages and exclusions are removed. An earlier output that moves by more than rounding, or than the
    function's own randomness, has read that future.

    A pass is evidence, not proof. The audit cannot see a future that arrives another way (smoothed into the file, read
    from disk, remembered from fitting), nor one that is read only at moments unlike those tried, nor an effect much
    smaller than a random function's noise.

    Parameters
    ----------
    function
        Takes a Recording. Gives a value or a row for each sample, or a Recording.
    recording
        What to try it on.
    places, seed
        How many futures begin, and the seed that chooses where.
    interval_s
        The seconds between outputs, from 0 s, if there is not one for each sample.

    Returns
    -------
    Audit
        It prints as a sentence.

    Examples
    --------
    >>> from spo2lab import forecast
    >>> night = forecast.simulate_patient(20, 600)
    >>> audit(lambda r: r.spo2, night).looks_ahead, audit(lambda r: r.spo2 - np.nanmean(r.spo2), night).looks_ahead
    (False, True)
    """
    return audit_in_steps(function, recording, 1, places, interval_s, seed)


def audit_in_steps(
    function: Callable[[Recording], Any],
    recording: Recording,
    step: int,
    places: int,
    interval_s: float | None = None,
    seed: int = 0,
) -> Audit:
    """`audit` for a function that answers once in `step` samples, where a short look ahead shows only at the joins."""
    if not callable(function) or not isinstance(recording, Recording):
        raise InputError("audit needs a function and a Recording, as in audit(model.risk, night).")
    if len(recording) < _FEWEST_SAMPLES:
        raise InputError(f"{recording.name} has {len(recording)} samples, and an audit needs {_FEWEST_SAMPLES}.")
    places, rng = whole(places, "places"), np.random.default_rng(whole(seed, "seed", 0))
    try:
        subject = _Subject(function, recording, None if interval_s is None else finite(interval_s, "interval_s", 1e-6))
    except _RefusedError as error:
        raise InputError(f"The function ran once on {recording.name}, and then failed with {error}") from error
    earliest_moved = _earliest_moved_beyond_chance if subject.random else _earliest_moved
    reaches_s: dict[str, list[float]] = {"recording": [], "window": [], "gaps": []}
    tried, refusal = 0, ""
    for trial in _trials(recording, _places(recording, subject.kept(recording), places, step, rng), rng):
        if subject.redraws and trial.change == _CUT:
            continue
        now_s = trial.first * recording.interval_s
        try:
            row = earliest_moved(subject, trial, int(np.ceil(now_s / subject.step_s - 1e-9)))
        except _RefusedError as error:
            refusal = str(error)
            continue
        tried += 1
        if row is not None:
            reach_s = now_s - row * subject.step_s
            far = reach_s >= now_s / 2 and reach_s >= recording.duration_s / 4
            reaches_s["gaps" if trial.behind_gap else "recording" if far else "window"].append(reach_s)
    if not tried:
        raise InputError(f"The function cannot be audited, as it fails on every altered recording: {refusal}")
    extent = next((name for name, found in reaches_s.items() if found), "")
    return Audit(bool(extent), round(max(reaches_s[extent]), 6) if extent else 0.0, extent, subject.random, tried)
