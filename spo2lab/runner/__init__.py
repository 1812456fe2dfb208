"""Running notebooks: parameters, keys, kernels, runs and sweeps."""
