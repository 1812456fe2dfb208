"""One fair comparison for any models on any task: folds by subject, the look-ahead audit and paired intervals."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
