"""The data sets, with their credit, and the size, checksum and address of each file."""

from dataclasses import dataclass

from spo2lab.errors import unknown
from spo2lab.resources import downloads


@dataclass(frozen=True)
class RemoteFile:
    """One row of data/downloads.csv."""

    name: str
    size: int
    sha256: str
    url: str


@dataclass(frozen=True)
class DataSet:
    """A public data set."""

    name: str
    content: str
    credit: str
    licence: str
    files: tuple[RemoteFile, ...]


_ABOUT = {
    "hugcdn": (
        "HuGCDN2014-OXI: 83 nights of SpO2 with ECG heart rate and apnoea labels (C control, D and ND apnoea)",
        "Juliá-Serdá, Navarro-Esteva and Ravelo-García 2023, doi:10.17632/cdxs63gdzc.1",
        "CC BY 4.0, according to the GitHub copy that is fetched",
    ),
    "uw-hypoxemia": (
        "6 volunteers brought down to about 65% and back, on four oximeters at 1 Hz",
        "Hoffman et al. 2022, npj Digital Medicine 5:146",
        "MIT",
    ),
    "smartcare": (
        "10 minutes of red and infrared PPG at 100 Hz, with the device's readings",
        "The vital_sqi authors",
        "MIT",
    ),
    "motionsense": (
        "MotionSense: 24 healthy walkers with a phone in a front pocket, at 50 Hz; no SpO2",
        "Malekzadeh, Clegg, Cavallaro and Haddadi 2019; fetched from a third party's unzipped copy",
        "MIT",
    ),
}
NAMES = tuple(_ABOUT)


def data_set(name: str) -> DataSet:
    """Look a data set up by name."""
    if name not in _ABOUT:
        raise unknown("data set", name, NAMES)
    files = tuple(RemoteFile(row["file"], int(row["bytes"]), row["sha256"], row["url"]) for row in downloads()[name])
    return DataSet(name, *_ABOUT[name], files)
