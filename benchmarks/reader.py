"""A simulated night and week at 1 Hz: `read_oximetry` beside pandas.read_csv plus parsing the dates.

Then a HuGCDN night, with its labels, beside pandas.read_csv alone.
"""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_of, real_night

from spo2lab import read_oximetry
from spo2lab.io.sources import locate

LAYOUTS = {
    "ISO": "%Y-%m-%d %H:%M:%S",
    "offset": "%Y-%m-%dT%H:%M:%S%z",
    "epoch": "%s",
    "day first": "%d.%m.%Y %H:%M:%S",
    "12-hour": "%I:%M:%S%p %b %d %Y",
}


def with_pandas(path: Path, layout: str) -> None:
    """The floor: pandas, told the date's format."""
    pd.to_datetime(pd.read_csv(path)["Time"], **({"unit": "s"} if layout == "%s" else {"format": layout}))


with tempfile.TemporaryDirectory() as folder:
    for name, layout in LAYOUTS.items():
        for span, count in (("night", 8 * 3600), ("week", 7 * 86400)):
            path, rng = Path(folder, "simulated.csv"), np.random.default_rng(0)
            times = pd.date_range("2025-06-13 22:00", periods=count, freq="s", tz="UTC").strftime(layout)
            values = {"SpO2": rng.integers(88, 100, count), "Pulse": rng.integers(55, 90, count)}
            pd.DataFrame({"Time": times, **values}).to_csv(path, index=False)
            repeats = 9 if span == "night" else 2
            ours_s = best_of(partial(read_oximetry, path), repeats)
            pandas_s = best_of(partial(with_pandas, path, layout), repeats)
            tracemalloc.start()
            read_oximetry(path)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(
                f"{name:<9} {span:<5} ours {ours_s:.3f} s, pandas {pandas_s:.3f} s, ratio {ours_s / pandas_s:.2f}; "
                f"{1e6 * ours_s / count:.1f} µs and {peak / count:.0f} bytes a row"
            )

night = locate(real_night())
ours_s, pandas_s = best_of(partial(read_oximetry, night), 20), best_of(partial(pd.read_csv, night), 20)
print(f"HuGCDN    night ours {ours_s:.3f} s, pandas {pandas_s:.3f} s, ratio {ours_s / pandas_s:.2f}")
