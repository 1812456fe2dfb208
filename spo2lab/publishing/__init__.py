"""What others get to see: reports, the pages of sweeps and the site."""


def __dir__() -> list[str]:
    return []  # nothing here is public
