"""Saturation categories from the gait of a six-minute walk (Cheng et al.)."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
