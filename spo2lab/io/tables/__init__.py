"""From the bytes of a text table or a workbook to named columns."""


def __dir__() -> list[str]:
    return []  # nothing here is public
