"""Keep what a file holds out of warnings, which reach reports. It may name a patient or a date."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_QUOTED = re.compile(r""" (?:among|Did you mean|Choices):? .*| '.*'| ".*\"""", re.S)


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the libraries. What matters of a file goes into a note or an InputError, in our own words."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def without_content(message: str) -> str:
    """A reader's message without the cells and headings in it, which stand in quotes or after "among:"."""
    return _QUOTED.sub(" …", message)
