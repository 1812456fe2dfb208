"""Fitting the early warning on the D and ND nights, and the monitor's pace against the clock of a real night."""

import subprocess
import sys
import tempfile
from pathlib import Path

from timing import best_of, real_night

from spo2lab import read_oximetry
from spo2lab.forecast import EarlyWarning

nights, model = read_oximetry(real_night("*D*")), EarlyWarning()
print(f"fit on {len(nights)} nights: {best_of(lambda: model.fit(nights), 1):.0f} s")

night = nights[0]
lines = "".join(f"{time_s:g},{spo2:g}\n" for time_s, spo2 in zip(night.time_s, night.spo2, strict=True)).encode()
with tempfile.TemporaryDirectory() as folder:
    model.save(path := Path(folder, "model.json"))
    command = [sys.executable, "-m", "spo2lab", "monitor", "--model", str(path)]
    seconds = best_of(lambda: subprocess.run(command, input=lines, check=True, capture_output=True), 1)
print(f"monitor, start-up included: {night.duration_s / 3600:.1f} h in {seconds:.1f} s")
print(f"{night.duration_s / seconds:,.0f} times real time")
