"""A whole real night: `markov.log_williams_index` beside the plain version that the tests keep."""

import sys
from pathlib import Path

import numpy as np
from timing import best_of, real_night

from spo2lab import markov, read_oximetry

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.markov import slow

night = read_oximetry(real_night()).spo2
reference, test = night[:300], night[300:]
expected: list[float] = []
plain_s = best_of(lambda: expected.extend(slow.log_williams_index(reference.tolist(), test.tolist())), 1)
ours_s = best_of(lambda: markov.log_williams_index(reference, test))
difference = np.abs(markov.log_williams_index(reference, test) - expected).max()
print(f"{len(expected):,} windows: plain {plain_s:.1f} s, ours {ours_s:.3f} s, {plain_s / ours_s:.0f} times faster")
print(f"largest difference in ln WI: {difference:.1e}")
