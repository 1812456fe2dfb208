"""What a notebook uses to state its data, results and claims. The commands run and publish it."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
