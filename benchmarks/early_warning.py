"""The early warning on the D and ND nights: time to fit, scores at each rate, and the monitor's pace."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from sklearn.metrics import average_precision_score, roc_auc_score
from timing import best_of, real_night

from spo2lab import read_oximetry
from spo2lab.forecast import EarlyWarning
from spo2lab.forecast.warning.model import lowest_ahead

nights, model = read_oximetry(real_night("*D*")), EarlyWarning()
print(f"fit on {len(nights)} nights: {best_of(lambda: model.fit(nights), 1):.0f} s")

# The model's design was chosen on every other night, from the first. The rest had no part in that.
model.fit(nights[::2])
for interval_s in (1, 2, 4):
    unseen = [night.resample(interval_s) for night in nights[1::2]]
    time_s, level, low, risk = np.hstack([(r.time_s, r.spo2, lowest_ahead(r, 20), model.risk(r)) for r in unseen])
    scored = (time_s >= 120) & (level > 89) & ~np.isnan(low)
    auroc, precision = (score(low[scored] <= 89, risk[scored]) for score in (roc_auc_score, average_precision_score))
    print(f"{len(unseen)} untouched nights at {interval_s} s: AUROC {auroc:.3f}, average precision {precision:.3f}")

night = nights[0]
lines = "".join(f"{time_s:g},{spo2:g}\n" for time_s, spo2 in zip(night.time_s, night.spo2, strict=True)).encode()
with tempfile.TemporaryDirectory() as folder:
    model.save(path := Path(folder, "model.json"))
    command = [sys.executable, "-m", "spo2lab", "monitor", "--model", str(path)]
    seconds = best_of(lambda: subprocess.run(command, input=lines, check=True, capture_output=True), 1)
print(f"monitor, start-up included: {night.duration_s / 3600:.1f} h in {seconds:.1f} s")
print(f"{night.duration_s / seconds:,.0f} times real time")
