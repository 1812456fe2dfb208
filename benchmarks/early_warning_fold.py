"""The early warning against the first release's: one fold, and a small fit beside other work on every core.

It needs the project's git history, from which it extracts that release.
"""

import io
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from timing import real_night

RELEASE, PROJECT = "4646106", Path(__file__).resolve().parent.parent
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
TIMED = """
import sys, time
from spo2lab import read_oximetry
from spo2lab.forecast import EarlyWarning
nights = list(read_oximetry(sys.argv[1]))
EarlyWarning(max_rows=300).fit(nights[:1]).risk(nights[0].between(0, 200))  # compile first
start, cpu = time.perf_counter(), time.process_time()
{}
print(time.perf_counter() - start, time.process_time() - cpu)
"""
FOLD = "model = EarlyWarning().fit(nights[:25]); [model.risk(night) for night in nights[25:]]"
SMALL = "EarlyWarning(max_rows=5000).fit(nights)"


def seconds(source: Path, work: str, nights: str, **variables: str) -> list[float]:
    """The wall and CPU time of some work with the package in `source`."""
    environment = {name: value for name, value in os.environ.items() if name not in THREADS}
    command = [sys.executable, "-P", "-c", TIMED.format(work), str(real_night(nights))]
    printed = subprocess.check_output(command, env=environment | variables | {"PYTHONPATH": str(source)})
    return [float(word) for word in printed.split()]


def fold(released: Path) -> None:
    one_thread = dict.fromkeys(THREADS, "1")
    (then, then_cpu), (now, now_cpu) = (seconds(source, FOLD, "*D*", **one_thread) for source in (released, PROJECT))
    print(f"fit on 25 nights and score 6, one thread: {now:.1f} s against {then:.1f} s, {then / now:.1f} times as fast")
    print(f"  in CPU time: {now_cpu:.1f} s against {then_cpu:.1f} s, {then_cpu / now_cpu:.1f} times")


def crowded(released: Path) -> None:
    spin = "import time\nend = time.time() + 600\nwhile time.time() < end: pass"
    others = [subprocess.Popen([sys.executable, "-c", spin]) for _ in range(os.cpu_count() or 1)]
    try:
        for name, source in (("released", released), ("this", PROJECT)):
            alone, _ = seconds(source, SMALL, "D1[01]", **dict.fromkeys(THREADS, "1"))
            free, _ = seconds(source, SMALL, "D1[01]")
            print(f"small fit on busy cores, {name}: {free:.1f} s, {free / alone:.1f} times that of one thread")
        asleep, _ = seconds(released, SMALL, "D1[01]", OMP_WAIT_POLICY="passive")
        print(f"  released, with threads that sleep instead of spinning: {asleep:.1f} s")
    finally:
        for process in others:
            process.kill()
            process.wait()


with tempfile.TemporaryDirectory() as folder:
    archive = subprocess.check_output(["git", "archive", "--format=zip", RELEASE, "spo2lab"], cwd=PROJECT)
    with zipfile.ZipFile(io.BytesIO(archive)) as files:
        files.extractall(folder)
    for part in (fold, crowded):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part(Path(folder))
