from . import apnoea as apnoea
from . import evaluate as evaluate
from . import forecast as forecast
from . import markov as markov
from . import oximetry as oximetry
from . import ppg as ppg
from . import walk as walk
from . import workbench as workbench
from .core.errors import InputError as InputError
from .core.files import published_table as published_table
from .core.intervals import Interval as Interval
from .core.intervals import bootstrap as bootstrap
from .core.recording import Recording as Recording
from .io.oximeter import read_oximetry as read_oximetry

__version__: str
