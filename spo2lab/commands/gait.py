"""`gait`."""

from __future__ import annotations

import argparse
import json
import sys
from typing import TYPE_CHECKING

from spo2lab.commands import Commands, positive

if TYPE_CHECKING:
    import pandas as pd


def register(commands: Commands) -> None:
    """Add this command to the parser."""
    parser = commands.add_parser("gait", help="print the cadence and gait features of one walk")
    parser.add_argument("file", metavar="FILE", help="a table of x, y and z acceleration")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--csv", action="store_true", help="print a row per 10 s window")
    form.add_argument("--json", action="store_true", help="print one object, with the medians and the windows")
    parser.add_argument("--fs-hz", type=positive, metavar="HZ", help="the sampling rate, when the file has no times")
    parser.add_argument("--unit", help="g, mg or m/s2, when the file does not show it")
    parser.add_argument("--columns", nargs=3, metavar=("X", "Y", "Z"), help="the axes, when they cannot be guessed")
    parser.set_defaults(handler=_gait)


def _gait(options: argparse.Namespace) -> int:
    from spo2lab.io.sources import locate, stem
    from spo2lab.walk.gait import GAIT, gait_features
    from spo2lab.walk.phone import read_walk

    path = locate(options.file)
    walk = read_walk(path, options.fs_hz, options.unit, columns=options.columns)
    windows = gait_features(walk.acceleration, walk.fs_hz)
    walking = windows.dropna(subset="cadence_spm")[list(GAIT)]
    for note in walk.notes:
        print(f"Note: {note}", file=sys.stderr)
    if options.csv:
        print(windows.to_csv(index=False, float_format="%.6g", lineterminator="\n"), end="")
    elif options.json:
        about = {"name": stem(path), "fs_hz": walk.fs_hz, "unit": walk.unit, "has_gravity": walk.has_gravity}
        medians, rows = json.loads(walking.median().to_json()), json.loads(windows.to_json(orient="records"))
        print(json.dumps({**about, **medians, "notes": walk.notes, "windows": rows}, indent=1))
    else:
        gravity = "with" if walk.has_gravity else "without"
        length_s = len(walk.acceleration) / walk.fs_hz
        print(f"{stem(path)} ({length_s:.0f} s at {walk.fs_hz:.4g} Hz, in {walk.unit}, {gravity} gravity)")
        print(f"  {len(walking)} of {len(windows)} windows of 10 s have a cadence.")
        if len(walking):
            _show_spread(walking.rename(columns=GAIT))
    return 0


def _show_spread(walking: pd.DataFrame) -> None:
    print(f"  {'In those windows':<28}{'Median':>8}{'Lowest':>9}{'Highest':>9}")
    for label in (walking.columns[-1], *walking.columns[:-1]):  # cadence first
        median, low, high = walking[label].quantile([0.5, 0, 1])
        print(f"  {label:<28}{median:>8.3g}{low:>9.3g}{high:>9.3g}")
