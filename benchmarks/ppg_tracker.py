"""The pulse tracker beside real time and NeuroKit2: in speed on simulated light, and in error on any fetched set.

NeuroKit2 is not a dependency. To include it without changing your environment:

    pip install --no-deps --target /some/folder neurokit2 pywavelets
    OMP_NUM_THREADS=1 PYTHONPATH=/some/folder python benchmarks/ppg_tracker.py
"""

import warnings
from functools import partial

import numpy as np
from scipy.signal import resample_poly
from timing import best_of

from spo2lab import InputError, ppg

FS_HZ = 125  # as in SPC 2015


def main() -> None:
    """Print the ratios and the errors."""
    try:
        import neurokit2
    except ImportError:
        neurokit2 = None
        print("NeuroKit2 is not installed: see the top of this file.")
    run = ppg.simulate_exercise(moving_s=780)
    light, acceleration = (resample_poly(x, FS_HZ, 25, padtype="line") for x in (run.channels, run.acceleration))
    print(f"{run.duration_s / 60:.0f} simulated minutes of two channels at {FS_HZ} Hz.")
    rival_s = best_of(partial(neurokit2.ppg_process, -light[:, 1], sampling_rate=FS_HZ)) if neurokit2 else np.nan
    for name, given in (("With", acceleration), ("Without", None)):
        ours_s = best_of(partial(ppg.track_pulse, light, FS_HZ, given), 5)
        faster = f", {rival_s / ours_s:.1f} times as fast as NeuroKit2 on one channel" if neurokit2 else ""
        print(f"  {name} an accelerometer: {run.duration_s / ours_s:,.0f} times real time{faster}")

    task = ppg.PulseTask()

    def rival(light: ppg.Light) -> list[float]:
        with warnings.catch_warnings(action="ignore"):
            rate = neurokit2.ppg_process(light.ir, sampling_rate=light.fs_hz)[0]["PPG_Rate"]
        return rate.rolling(round(8 * light.fs_hz)).mean().dropna()[:: round(2 * light.fs_hz)]

    for data in ("spc2015", "bami"):
        try:
            lights = task.read(data)
        except InputError as error:
            print(error)
            continue
        for name, model in (
            {"tracker": task.models()["tracker"]} | ({"NeuroKit2": rival} if neurokit2 else {})
        ).items():
            asked = ((task.questions(light), task.ask(model, light)) for light in lights)
            error = np.mean([(truth.truth - answers[truth.place]).abs().mean() for truth, answers in asked])
            print(f"{data}, {len(lights)} recordings: {name} errs by {error:.2f} bpm")


if __name__ == "__main__":
    main()
