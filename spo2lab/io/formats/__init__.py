"""Formats other than tables, a file each."""


def __dir__() -> list[str]:
    return []  # nothing here is public
