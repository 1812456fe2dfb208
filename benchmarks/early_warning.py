"""The early warning on nights that had no part in its design, with each kind of pulse; and the monitor's pace."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_of, real_night

from spo2lab import Recording, forecast, read_oximetry


class Fitted:
    """The one model, which is not fitted again, given a changed pulse."""

    def __init__(self, change: Callable[[pd.Series], pd.Series]) -> None:
        self.change = change

    def fit(self, recordings: object) -> None:
        pass

    def risk(self, recording: Recording) -> object:
        return model.risk(replace(recording, pulse=self.change(pd.Series(recording.pulse)).to_numpy()))


def show(result: forecast.Comparison) -> None:
    print(result, result.differences("SpO2 alone").to_string(), sep="\n")


# The model's design was chosen on every other night, from the first. The rest had no part in that.
nights = read_oximetry(real_night("*D*"))
model, unseen = forecast.EarlyWarning().fit(nights[::2]), nights[1::2]
rivals = {"pulse as recorded": Fitted(lambda pulse: pulse), "SpO2 alone": forecast.EarlyWarning(use_pulse=False)}
changed = {
    "pulse 3 s late": Fitted(lambda pulse: pulse.shift(3)),
    "pulse smoothed and late": Fitted(lambda pulse: pulse.ewm(span=8).mean().shift(2).round()),
    "pulse lost": Fitted(lambda pulse: pulse * np.nan),
}
show(forecast.compare(rivals | changed, nights[::2], test=unseen))
print("Every 4 s:")
show(forecast.compare(rivals, nights[::2], test=[night.resample(4) for night in unseen]))
print("UCDDB, with the oximeter's own pulse, after fitting on all nights:")
rivals["pulse as recorded"] = forecast.EarlyWarning()
show(forecast.compare(rivals, nights, test=read_oximetry(Path(os.environ.get("SPO2LAB_TEST_DATA", ""), "ucddb"))))

night = nights[0]
lines = night.to_frame()[["time_s", "spo2", "pulse"]].to_csv(index=False).encode()
with tempfile.TemporaryDirectory() as folder:
    model.save(path := Path(folder, "model.json"))
    command = [sys.executable, "-m", "spo2lab", "monitor", "--model", str(path)]
    seconds = best_of(lambda: subprocess.run(command, input=lines, check=True, capture_output=True), 1)
print(f"monitor, start-up included: {night.duration_s / 3600:.1f} h in {seconds:.1f} s")
print(f"{night.duration_s / seconds:,.0f} times real time")
