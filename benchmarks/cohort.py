"""`cohort_table` beside pandas.read_csv on the HuGCDN nights, its memory on ten times as many, and the biomarkers."""

import shutil
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import pandas as pd
from timing import best_of, real_night

from spo2lab import oximetry, read_oximetry
from spo2lab.io.sources import find_files

nights = find_files(real_night("*"))
ours_s = best_of(lambda: oximetry.cohort_table(real_night("*")))
pandas_s = best_of(lambda: [len(pd.read_csv(path)) for path in nights])
print(f"{len(nights)} nights: ours {ours_s:.2f} s, pandas {pandas_s:.2f} s, ratio {ours_s / pandas_s:.2f}")

longest = max((read_oximetry(path) for path in nights), key=len)
print(f"biomarkers of the longest night: {best_of(partial(oximetry.biomarkers, longest)):.2f} s")

for copies in (1, 10):
    with tempfile.TemporaryDirectory() as folder:
        for copy in range(copies):
            for path in nights:
                shutil.copyfile(path, Path(folder, f"{copy}-{path.name}"))
        tracemalloc.start()
        rows = len(oximetry.cohort_table(folder))
        print(f"{rows} nights: at most {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB allocated")
        tracemalloc.stop()
