"""R peaks of a night at 256 Hz: `find_beats` beside SleepECG's detector alone, and its memory as the night grows."""

import os
import tracemalloc
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly
from sleepecg import detect_heartbeats
from timing import best_of

from spo2lab import apnoea

FS_HZ = 256

folder = os.environ.get("SPO2LAB_TEST_DATA")
values, fs_hz = apnoea.read_studies(Path(folder, "mitdb", "105.hea") if folder else "mitdb/105.hea")[0].ecg
night = np.resize(resample_poly(values, FS_HZ, round(fs_hz)), 8 * 3600 * FS_HZ)


def all_steps() -> None:
    beat_s = apnoea.find_beats(night, FS_HZ)
    apnoea.heart_rate(apnoea.correct_beats(beat_s))
    apnoea.derive_respiration(night, FS_HZ, beat_s)


alone_s = best_of(lambda: detect_heartbeats(night, FS_HZ))
print(f"8 h of MIT-BIH's record 105, repeated: SleepECG alone {alone_s:.2f} s")
for name, work in (("find_beats", lambda: apnoea.find_beats(night, FS_HZ)), ("with correction and EDR", all_steps)):
    ours_s = best_of(work)
    print(f"{name}: {ours_s:.2f} s, {ours_s / alone_s:.1f} times as long")

for hours in (2, 8):
    part = night[: hours * 3600 * FS_HZ]
    tracemalloc.start()
    apnoea.find_beats(part, FS_HZ)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{hours} h: find_beats takes {peak / 1e6:.0f} MB at its peak, {peak / part.nbytes:.2f} times the signal")
