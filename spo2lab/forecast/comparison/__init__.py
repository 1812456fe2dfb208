"""Any models on the same patients and moments, audited for look-ahead. The public names are in `spo2lab.forecast`."""


def __dir__() -> list[str]:
    return []
