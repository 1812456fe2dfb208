"""An hour of red and infrared at 100 Hz, beside NeuroKit2 on one channel and beside the floor of the work.

NeuroKit2 is not a dependency. To include it without changing your environment:

    pip install --no-deps --target /some/folder neurokit2 pywavelets
    PYTHONPATH=/some/folder python benchmarks/ppg.py
"""

import tracemalloc
from functools import partial

import numpy as np
from scipy import fft, signal
from timing import best_of

from spo2lab import ppg
from spo2lab.ppg.estimation import METHODS
from spo2lab.ppg.light import Light
from spo2lab.ppg.simulate import bursts, shaking, simulate

HOUR_S, FS_HZ = 3600, 100


def floor(light: Light) -> None:
    """One filter pass over both channels, and the two FFTs of each window's autocorrelation."""
    band = signal.butter(2, (0.5, 8), "band", fs=FS_HZ, output="sos")
    windows = signal.sosfilt(band, np.stack([light.red, light.ir])).reshape(2, -1, 6 * FS_HZ)
    fft.irfft(np.abs(fft.rfft(windows, 12 * FS_HZ)) ** 2)


def peak_bytes(hours: int) -> int:
    """The most memory that the robust method holds at once, beyond its input."""
    light = simulate(hours * HOUR_S, motion=shaking(bursts(hours * HOUR_S), hours * HOUR_S))
    tracemalloc.start()
    ppg.estimate(light.red, light.ir, FS_HZ, "robust")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    """Print the ratios."""
    try:
        import neurokit2
    except ImportError:
        neurokit2 = None
        print("NeuroKit2 is not installed: see the top of this file.")
    for name, motion in (("still", 0), ("moving a fifth of the time", shaking(bursts(HOUR_S), HOUR_S))):
        light = simulate(HOUR_S, motion=motion)
        floor_s = best_of(partial(floor, light), 5)
        print(f"A simulated hour, {name}. The floor takes {floor_s:.3f} s.")
        if neurokit2:
            rival_s = best_of(partial(neurokit2.ppg_process, -light.ir, sampling_rate=FS_HZ), 2)
            print(f"  NeuroKit2 {neurokit2.__version__}, infrared alone: {rival_s:.2f} s")
        for method in METHODS:
            ours_s = best_of(partial(ppg.estimate, light.red, light.ir, FS_HZ, method), 5)
            faster = f", {rival_s / ours_s:.0f} times as fast as NeuroKit2" if neurokit2 else ""
            print(f"  {method}: {ours_s:.3f} s, {ours_s / floor_s:.1f} times the floor{faster}")
    one, four = peak_bytes(1), peak_bytes(4)
    print(f"Peak memory: {one / 2**20:.0f} MiB for one hour, and {four / one:.1f} times that for four.")


if __name__ == "__main__":
    main()
