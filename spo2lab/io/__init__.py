"""Readers. `spo2lab.read_oximetry` is the public way in."""


def __dir__() -> list[str]:
    return []  # nothing here is public
