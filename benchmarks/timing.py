"""Side-by-side timing for the benchmark scripts."""

import os
import time
from collections.abc import Callable
from pathlib import Path


def best_of(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several wall-clock times, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def real_night(name: str = "D1") -> Path | str:
    """A HuGCDN night, from SPO2LAB_TEST_DATA if that is set and otherwise from the fetched data set."""
    folder = os.environ.get("SPO2LAB_TEST_DATA")
    return Path(folder, "hugcdn", "nights", f"{name}.csv.gz") if folder else f"hugcdn/{name}.csv.gz"
