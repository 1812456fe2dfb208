"""Markov models of SpO2, compared by the Williams' Index (Martín Martínez et al.)."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
