"""Reproducible pulse-oximetry research. Research software, not a medical device.

Each package lists its public names in `__init__.pyi`, and imports one when it is first used.
"""

import lazy_loader

from spo2lab import _compat

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_compat.install()
