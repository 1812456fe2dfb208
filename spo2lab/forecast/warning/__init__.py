"""An early warning of desaturation that is fitted on a population and reads only the past."""


def __dir__() -> list[str]:
    return []  # nothing here is public
