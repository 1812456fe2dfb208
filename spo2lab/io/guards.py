"""What every reader guards against: files too large to hold, and their content leaking into messages."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from spo2lab.core.errors import InputError, naming

MAX_BYTES = 512 * 2**20  # of a table, after decompression
MAX_SPAN_S = 3650 * 86400
MAX_SAMPLES = 50_000_000  # of one channel
MAX_RATE_HZ = 20_000  # of a channel that is used

_CONTAINED = Exception  # the fuzz tests let these through
_QUOTED = re.compile(r""" (?:among|Did you mean|Choices):? .*| '.*'| ".*\"""", re.S)


def check_size(size: int) -> None:
    """Refuse a table that is too large."""
    if size > MAX_BYTES:
        raise InputError(f"it holds more than the limit of {MAX_BYTES // 2**20} MiB once unpacked. Split it.")


def check_span(span_s: float, samples: float, held: float = MAX_SAMPLES) -> None:
    """Refuse a recording that is too long, or nearly all gaps around the samples `held`, before it is allocated."""
    if not span_s <= MAX_SPAN_S:
        raise InputError(
            f"it spans {span_s / 86400:,.0f} days, and the limit is {MAX_SPAN_S // 86400}. Is a date or a time wrong?"
        )
    if samples > MAX_SAMPLES:
        raise InputError(f"it would take {samples:,.0f} samples, and the limit is {MAX_SAMPLES:,}. Split it.")
    if samples > most_slots(held):
        raise InputError(
            f"its {held:,.0f} samples are spread over {span_s / 86400:,.3g} days, which would take {samples:,.0f} with "
            "the gaps. Is a date or a time wrong? If not, split it at the long gaps."
        )


def most_slots(held: float) -> float:
    """How long a series may be with its gaps, so that memory follows the samples. Two months at 1 Hz always fit."""
    return 5_400_000 + 20 * held


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the libraries. What matters of a file goes into a note or an InputError, in our own words."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@contextmanager
def contained(name: str) -> Iterator[None]:
    """Read a file so that whatever goes wrong is an InputError with its name, and the other files can go on."""
    with naming(name), quietly():
        try:
            yield
        except (InputError, OSError):
            raise
        except _CONTAINED as error:  # its message may quote the file
            raise InputError(
                f"it could not be read, for a reason that was not foreseen ({type(error).__name__})."
            ) from None


def without_content(message: str) -> str:
    """A reader's message without the cells and headings in it, which stand in quotes or after "among:"."""
    return _QUOTED.sub(" …", message)
