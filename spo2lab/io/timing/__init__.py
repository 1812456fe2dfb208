"""From time stamps to a uniform grid."""


def __dir__() -> list[str]:
    return []  # nothing here is public
