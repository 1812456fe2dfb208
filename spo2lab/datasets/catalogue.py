"""The data sets, with their credit, and the size, checksum and address of each file."""

import re
from dataclasses import dataclass
from pathlib import PurePosixPath

from spo2lab.core.errors import unknown
from spo2lab.core.files import downloads
from spo2lab.datasets.citations import BIBTEX
from spo2lab.datasets.wrist import recording_of

_ABOUT_ALL_RECORDINGS = {"metadata.csv", "data_subjects_info.csv", "additional-information.txt"}


@dataclass(frozen=True)
class RemoteFile:
    """One row of data/downloads.csv."""

    name: str
    size: int
    sha256: str
    url: str


@dataclass(frozen=True)
class DataSet:
    """A public data set. `bibtex` is the one entry that cites it."""

    name: str
    content: str
    credit: str
    licence: str
    files: tuple[RemoteFile, ...]
    bibtex: str = ""

    @property
    def recordings(self) -> int:
        """How many recordings a complete fetch brings."""
        return len(self.by_recording())

    def by_recording(self) -> dict[str, list[RemoteFile]]:
        """The files of each recording. Tables that describe the whole set are in none."""
        grouped: dict[str, list[RemoteFile]] = {}
        for file in self.files:
            if file.name not in _ABOUT_ALL_RECORDINGS:
                bare = recording_of(str(PurePosixPath(file.name).with_suffix("")))
                grouped.setdefault(re.sub(r"^(SAT|RR|LABELS)/|_(Signals|Breaths|Numerics)$", "", bare), []).append(file)
        return grouped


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
        "MotionSense: 72 walks of 24 healthy people with a phone in a front pocket, at 50 Hz; no SpO2",
        "Malekzadeh, Clegg, Cavallaro and Haddadi 2019; fetched from a third party's unzipped copy",
        "MIT",
    ),
    "ucddb": (
        "UCDDB: 3 of its 25 nights at 1 Hz, with scored events and sleep stages",
        "St. Vincent's University Hospital / University College Dublin Sleep Apnea Database, PhysioNet, "
        "doi:10.13026/C26C7D; fetched from a third party's conversion",
        "ODC-By, according to the GitHub copy that is fetched",
    ),
    "apnea-ecg": (
        "Apnea-ECG: its 35 labelled nights, as machine beat times and experts' minute labels; no signals",
        "Penzel, Moody, Mark, Goldberger and Peter 2000, PhysioNet",
        "An Open Data Commons licence; copies differ on which",
    ),
    "mitdb": (
        "MIT-BIH Arrhythmia Database: 6 of its half-hours of ECG at 360 Hz, with cardiologists' beat annotations",
        "Moody and Mark 2001, PhysioNet; fetched from a third party's copy",
        "ODC-By, according to a third party",
    ),
    "bidmc": (
        "BIDMC: 9 of its 53 intensive-care records of 8 minutes, with ECG, breathing, PPG, SpO2 and annotated breaths",
        "Pimentel et al., doi:10.1109/TBME.2016.2613124, PhysioNet",
        "PhysioNet's terms for data, at https://www.physionet.org/copying.shtml#data",
    ),
    "spc2015": (
        "IEEE Signal Processing Cup 2015: 23 recordings of green light and acceleration at the wrist, on a treadmill "
        "and in arm exercises, with the ECG's pulse",
        "Zhang, Pi and Liu 2015, doi:10.1109/TBME.2014.2359372; fetched from a third party's copy",
        "Copyrighted; free for academic research only, with citation",
    ),
    "bami": (
        "BAMI-1 and BAMI-2: 48 recordings of green light and acceleration at the wrist on a treadmill, with the ECG's "
        "pulse",
        "Chung, Ko, Lee and Lee 2020, IEEE Access",
        "Academic research only, with citation, according to the authors' other copy; the one fetched states none",
    ),
}
NAMES = tuple(_ABOUT)


def data_set(name: str) -> DataSet:
    """Look a data set up by name."""
    if name not in _ABOUT:
        raise unknown("data set", name, NAMES)
    files = tuple(RemoteFile(row["file"], int(row["bytes"]), row["sha256"], row["url"]) for row in downloads()[name])
    return DataSet(name, *_ABOUT[name], files, BIBTEX[name])
