"""One progress bar for everything that lasts."""

import sys
from collections.abc import Iterable
from typing import Any, TypeVar

T = TypeVar("T")


def progress(items: Iterable[T], description: str, **options: Any) -> Iterable[T]:
    """`items`, with a bar once they have taken two seconds. It shows in a terminal and in a notebook, not in a log."""
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(items, description, **{"leave": False, "delay": 2, "disable": not watched} | options)
