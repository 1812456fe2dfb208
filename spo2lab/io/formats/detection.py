"""Which format a file has. A format is a module with `recognises` and `read`."""

from pathlib import Path

from spo2lab.errors import naming
from spo2lab.io.formats import contec, edf, wfdb
from spo2lab.io.formats.signal import Signal
from spo2lab.io.sources import Source


def read_signals(path: Source) -> list[Signal] | None:
    """The channels of an EDF, WFDB or Contec file, or None if the file is of none of these formats."""
    path = Path(path)
    with naming(path.name):
        for module in (edf, wfdb, contec):
            if module.recognises(path):
                return module.read(path)
    return None
