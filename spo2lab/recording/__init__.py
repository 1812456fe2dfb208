"""A recording, the values that it may hold, and windows of it."""

from spo2lab.recording.series import Recording
from spo2lab.recording.series import runs as runs

__all__ = ["Recording"]


def __dir__() -> list[str]:
    return __all__
