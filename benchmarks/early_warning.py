"""The early warning on nights that had no part in its design, at each rate; and the monitor's pace."""

import subprocess
import sys
import tempfile
from pathlib import Path

from timing import best_of, real_night

from spo2lab import Recording, forecast, read_oximetry


class Fitted:
    """The one model, so that it is not fitted again for each rate."""

    def fit(self, recordings: object) -> None:
        pass

    def risk(self, recording: Recording) -> object:
        return model.risk(recording)


# The model's design was chosen on every other night, from the first. The rest had no part in that.
nights = read_oximetry(real_night("*D*"))
model = forecast.EarlyWarning().fit(nights[::2])
for interval_s in (1, 4):
    unseen = [night.resample(interval_s) for night in nights[1::2]]
    result = forecast.compare({f"at {interval_s} s": Fitted()}, nights[::2], test=unseen)
    print(result)
    for lower in (None, 0.05):
        print(f"first_fall_threshold = {lower}")
        print(forecast.score_alarms(unseen, *result.risks.values(), first_fall_threshold=lower))

night = nights[0]
lines = "".join(f"{time_s:g},{spo2:g}\n" for time_s, spo2 in zip(night.time_s, night.spo2, strict=True)).encode()
with tempfile.TemporaryDirectory() as folder:
    model.save(path := Path(folder, "model.json"))
    command = [sys.executable, "-m", "spo2lab", "monitor", "--model", str(path)]
    seconds = best_of(lambda: subprocess.run(command, input=lines, check=True, capture_output=True), 1)
print(f"monitor, start-up included: {night.duration_s / 3600:.1f} h in {seconds:.1f} s")
print(f"{night.duration_s / seconds:,.0f} times real time")
