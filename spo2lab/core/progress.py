"""One progress bar for everything that lasts."""

import os
import sys
import threading
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")


def progress(items: Iterable[T], description: str, **options: Any) -> Iterator[T]:
    """`items`, with a bar once they have taken two seconds. It shows in a terminal and in a notebook, not in a log."""
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    # JupyterLab paints standard error red, even once the bar is wiped. The runner relays standard error alone.
    by_hand = type(sys.stdout).__module__.startswith("ipykernel") and "SPO2LAB_EXPORTS" not in os.environ
    look = {"leave": False, "delay": 2, "disable": not watched, "file": sys.stdout if by_hand else sys.stderr}
    bar = tqdm(items, description, **look | options)
    if bar.disable:
        yield from items
        return

    def appear() -> None:
        bar.delay = 0  # or closing it would leave it on the screen
        bar.refresh()

    # By itself, tqdm draws only when an item is done, and the first may take a minute.
    timer = threading.Timer(bar.delay, appear)
    timer.daemon = True
    timer.start()
    try:
        for item in items:
            yield item
            bar.update()
    finally:
        timer.cancel()
        timer.join()
        bar.close()
