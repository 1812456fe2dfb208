"""Which format a file has. A format is a module with `recognises` and `read`."""

from pathlib import Path

from spo2lab.core.errors import naming
from spo2lab.io.formats import contec, edf, viatom, wfdb
from spo2lab.io.formats.signal import Signal
from spo2lab.io.guards import quietly
from spo2lab.io.sources import Source
from spo2lab.io.tables import text
from spo2lab.io.tables.text import read_head


def read_signals(path: Source) -> list[Signal] | None:
    """The channels of an EDF, WFDB, Contec or Viatom file, or None if the file is of none of these formats."""
    path = Path(path)
    with naming(path.name), quietly():
        if wfdb.recognises(path):  # whose signal files may begin with anything
            return wfdb.read(path)
        text.check_bytes(read_head(path, 512))
        for module in (edf, contec, viatom):
            if module.recognises(path):
                return module.read(path)
    return None
