"""Running notebooks: parameters, keys, kernels, runs and sweeps."""


def __dir__() -> list[str]:
    return []  # nothing here is public
