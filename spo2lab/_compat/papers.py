"""What the first release's other notebooks call, and nothing of today's."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from spo2lab.core import style
from spo2lab.core.recording import Recording
from spo2lab.datasets.hugcdn import _COLUMNS
from spo2lab.io.sources import Source, find_files, stem
from spo2lab.ppg.estimation import METHODS
from spo2lab.ppg.experiments import SHAKES_S, Bench, always_answering
from spo2lab.ppg.light import Light
from spo2lab.ppg.movement.rivals import unguarded
from spo2lab.ppg.scores import compare, score
from spo2lab.ppg.simulate import shaking
from spo2lab.walk.validation import PermutationTest


def apnoea_shares(data: Source) -> pd.Series:
    """For each converted night among `data`, the share of minutes that the data set's authors labelled as apnoea."""
    shares = {}
    for path in find_files(data):
        try:
            if path.name.endswith(".csv.gz") and list(pd.read_csv(path, nrows=0)) == _COLUMNS:
                shares[stem(path)] = pd.read_csv(path, usecols=["apnea"], dtype=float)["apnea"].mean()
        except (ValueError, OSError, EOFError):  # not such a night; the reader reports what is wrong with it
            continue
    return pd.Series(shares, dtype=float).dropna()


def joined(reference: Recording, test: Recording) -> Recording:
    """A simulated experiment as one recording."""
    return replace(reference, spo2=np.concatenate([reference.spo2, test.spo2]))


def shaken_finger(bench: Bench, size: float, trial: int = 0) -> Light:
    """§3.4: twelve seconds of a healthy finger, shaken twice."""
    motion = shaking(SHAKES_S, 12, size, fs_hz=bench.fs_hz, seed=1000 * bench.seed + trial)
    return bench.light(12, [5, trial], motion=motion)


def shaken_trials(bench: Bench, size: float, count: int = 40) -> pd.DataFrame:
    """Scores over many shaken fingers, each taken as one window."""
    fingers = [shaken_finger(bench, size, trial) for trial in range(count)]
    runs = [compare(finger, bench.only(*METHODS).curves, 12) for finger in fingers]
    return score(pd.concat(runs + [always_answering(finger, "unguarded", unguarded, 12) for finger in fingers]))


def permutations(test: PermutationTest) -> Figure:
    """The observed score among those of permuted categories."""
    figure, ax = style.subplots(height=2.6)
    ax.hist(test.null, np.linspace(0, 1, 31) + 1e-6, color=style.GREY, label="Permuted categories")
    ax.axvline(test.observed, color=style.RED, label="True categories")
    ax.set(xlabel="Balanced vote accuracy", ylabel="Permutations", xlim=(-0.02, 1.02))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    style.legend(figure)
    return figure
