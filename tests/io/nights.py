"""Made-up readings for the readers' tests."""

import numpy as np
import pandas as pd

SPO2 = np.tile([96.0] * 9 + [95, 94, 92, 90, 90, 91, 93, 95, 97, 97, 96], 6)
PULSE = 60.0 + np.arange(len(SPO2)) // 7 % 9
SECONDS = np.arange(len(SPO2))
STAMPS = pd.date_range("2031-02-17 23:59:00", periods=len(SPO2), freq="s")


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def lines(layout, head=""):
    """A line for each sample, from a format with t, when, spo2 and pulse."""
    rows = zip(SECONDS, STAMPS, SPO2.astype(int), PULSE.astype(int), strict=True)
    return head + "".join(layout.format(t=t, when=when, spo2=spo2, pulse=pulse) + "\n" for t, when, spo2, pulse in rows)
