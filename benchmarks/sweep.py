"""A sweep of the overview notebook beside a shell loop of papermill and nbconvert. Needs a POSIX shell."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from timing import best_of

from spo2lab.core.files import bundled

RUNS, LOOPED = 12, 3  # the loop's runs share nothing, so a few of them give its time for all
LOOP = """for seed in $(seq "$1"); do
  papermill "$2" "$seed.ipynb" -p seed "$seed" && jupyter nbconvert --to html "$seed.ipynb" || exit 1
done"""

with tempfile.TemporaryDirectory() as folder:
    tools = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "JUPYTER_PREFER_ENV_PATH": "1"}

    def seconds(*command: str) -> float:
        """One timed run of a command."""
        return best_of(
            partial(subprocess.run, command, cwd=folder, env=os.environ | tools, check=True, capture_output=True), 1
        )

    Path(folder, "sweep.yaml").write_text(f"notebook: overview\ngrid:\n  seed: {list(range(1, RUNS + 1))}\n")
    loop_s = seconds("sh", "-c", LOOP, "loop", str(LOOPED), str(bundled("notebooks/overview.ipynb"))) * RUNS / LOOPED
    one_s = seconds("spo2lab", "sweep", "sweep.yaml", "--out", "one", "--jobs", "1")
    two_s = seconds("spo2lab", "sweep", "sweep.yaml", "--out", "two", "--jobs", "2")
    again_s = seconds("spo2lab", "sweep", "sweep.yaml", "--out", "two", "--jobs", "2")

print(f"shell loop  {loop_s:6.1f} s for {RUNS} runs, from {LOOPED}")
print(f"one job     {one_s:6.1f} s, {one_s / loop_s:.2f} of the loop's time")
print(
    f"two jobs    {two_s:6.1f} s, {loop_s / two_s:.1f} times faster than the loop and {one_s / two_s:.2f} than one job"
)
print(f"unchanged   {again_s:6.1f} s, {again_s / loop_s:.1%} of the loop's time and {again_s / two_s:.1%} of two jobs'")
