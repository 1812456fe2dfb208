"""The look-ahead audit of a whole comparison, at the cost of a few recordings."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from spo2lab.core.recording import Recording
from spo2lab.evaluate.look_ahead import Audit, audit_in_steps
from spo2lab.evaluate.task import Scored

_EXCERPT_S, _EXCERPT_SAMPLES = 1200, 300  # at least, for the audit's fifty calls
_KINDS = 3  # of recording to audit on: a model may treat each rate, or a missing signal, in another way


def audit_cohort(
    scored: Sequence[Scored],
    onsets: Callable[[Recording], int],
    busiest_s: Callable[[Recording, float], float],
    step: int = 1,
) -> Audit:
    """In depth on an excerpt of each kind of recording; then, in each fold, by cutting a whole recording in two.

    The cases are recordings, with an answer for each sample that is renewed every `step` samples. A model's answers are
    most alive where much happens: `onsets` counts such moments, and `busiest_s` finds a stretch of a given length.
    """
    order = sorted(scored, key=lambda one: (np.isnan(one.answers).all(), -onsets(one.case)))
    kinds: dict[tuple[float, bool, bool], Scored] = {}
    for one in order:
        if one is order[0] or (onsets(one.case) and not np.isnan(one.answers).all()):
            kinds.setdefault((one.case.interval_s, one.case.pulse is None, not one.case.valid_s), one)
    trials = 0
    for one in list(kinds.values())[:_KINDS]:
        if (passed := _in_depth(one, busiest_s, step)).looks_ahead:
            return passed
        trials += passed.trials
    for one in [] if passed.random else {one.fold: one for one in order[::-1]}.values():
        try:
            half = one.ask(one.case.between(0, one.case.duration_s / 2))
        except Exception:  # too short for it
            continue
        trials += 1
        moved = not np.allclose(half, one.answers[: len(half)], 1e-6, 1e-9, True)
        if moved and (found := audit_in_steps(one.ask, one.case, step, 4)).looks_ahead:
            return found
    return replace(passed, trials=trials)


def _in_depth(one: Scored, busiest_s: Callable[[Recording, float], float], step: int) -> Audit:
    length_s = max(_EXCERPT_S, _EXCERPT_SAMPLES * one.case.interval_s)
    start_s = max(0, min(busiest_s(one.case, length_s), one.case.duration_s - length_s))
    try:
        found = audit_in_steps(one.ask, one.case.between(start_s, start_s + length_s), step, 8)
    except Exception:  # it may need more than an excerpt
        return audit_in_steps(one.ask, one.case, step, 4)
    # In an excerpt, a long window looks like the whole recording.
    if found.extent == "recording" and (whole := audit_in_steps(one.ask, one.case, step, 4)).looks_ahead:
        return whole
    return found
