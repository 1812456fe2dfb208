"""Forecasts of desaturation: ElMoaqet's AR, ARX, mixed-integer and SVM models, and an early warning beyond them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
