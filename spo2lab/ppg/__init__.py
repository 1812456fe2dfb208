"""SpO2 from red and infrared light by autocorrelation (Tan et al.), and an estimator that survives motion."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
