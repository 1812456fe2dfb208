"""Cleaning, desaturations, the figures of a night or a cohort, and the agreement of two oximeters."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
