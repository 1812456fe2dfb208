"""From ECG and airflow to detecting and forecasting sleep apnoea (ElMoaqet's dissertation, §6.2)."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
