"""What the vector figures (SVG and PDF) add to a whole run: `spo2lab run` with and without them."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from timing import best_of, real_night

CASES = {"overview, simulated": ["overview"], "overview, a real night": ["overview", "-p", "data", str(real_night())]}
CASES["markov_williams"] = ["markov_williams"]

with tempfile.TemporaryDirectory() as folder:
    for name, arguments in CASES.items():
        command = [sys.executable, "-m", "spo2lab", "run", *arguments, "--out", folder]
        runs = [partial(subprocess.check_output, command, env=os.environ | {"SPO2LAB_EXPORTS": on}) for on in "01"]
        by_turns = [[best_of(run, 1) for run in runs] for _ in range(3)]  # a machine's speed drifts
        without, with_them = map(min, zip(*by_turns, strict=True))
        print(f"{name}: {without:.1f} s without, {with_them:.1f} s with ({with_them / without - 1:+.0%})")
