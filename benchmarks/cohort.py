"""`cohort_table` beside pandas.read_csv on the HuGCDN nights, and a notebook's memory on many copies of them."""

import argparse
import os
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd
import psutil
from timing import best_of, real_night

from spo2lab import oximetry, read_oximetry
from spo2lab.io.sources import find_files


def speed(nights: list[Path]) -> None:
    """The best of three, so the time that two jobs take to start is not counted."""
    pandas_s = best_of(lambda: [len(pd.read_csv(path)) for path in nights])
    for jobs in (1, 2):
        ours_s = best_of(partial(oximetry.cohort_table, nights, jobs=jobs))
        print(f"{len(nights)} nights, {jobs} job(s): {ours_s:.2f} s, {ours_s / pandas_s:.2f} times pandas on one core")
    longest = max(map(read_oximetry, nights), key=len)
    print(f"biomarkers of the longest night: {best_of(partial(oximetry.biomarkers, longest)):.2f} s")


def memory(nights: list[Path], count: int, notebook: str, jobs: int, folder: Path) -> None:
    """The most resident memory of each process in a run of the notebook, looked at ten times a second."""
    (data := folder / "nights").mkdir(parents=True)
    copies = [Path(shutil.copy(path, folder)) for path in nights]
    for number in range(count):
        os.link(copy := copies[number % len(copies)], data / f"{number}-{copy.name}")
    command = [sys.executable, "-m", "spo2lab", "run", notebook, "--out", folder / "run", "-p", "data", data]
    command += ["-p", "jobs", str(jobs), *(["-p", "group_pattern", "[A-Z]+"] if notebook == "cohort" else [])]
    run, peaks = psutil.Popen(command), Counter[int]()
    while run.poll() is None:
        with suppress(psutil.NoSuchProcess):
            for process in (run, *run.children(recursive=True)):
                peaks[process.pid] = max(peaks[process.pid], process.memory_info().rss)
        time.sleep(0.1)
    largest = ", ".join(f"{size / 1e6:.0f}" for _, size in peaks.most_common(4))
    report_mb = (folder / "run/report.html").stat().st_size / 1e6
    print(f"{count} nights in {notebook}: the largest processes took {largest} MB, and the report {report_mb:.1f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=300, help="how many pass through the notebook; try 5000")
    parser.add_argument("--notebook", choices=["cohort", "overview"], default="cohort")
    parser.add_argument("--jobs", type=int, default=2, help="in the notebook")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder in which to keep the nights and the run")
    parser.add_argument("--memory-only", action="store_true")
    options, real = parser.parse_args(), find_files(real_night("*"))
    if not options.memory_only:
        speed(real)
    with tempfile.TemporaryDirectory() as scratch:
        memory(real, options.nights, options.notebook, options.jobs, options.keep or Path(scratch))
