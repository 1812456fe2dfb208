from .claims import above as above
from .claims import at_least as at_least
from .claims import at_most as at_most
from .claims import below as below
from .claims import between as between
from .claims import within as within
from .results import load_sweep as load_sweep
from .study import Study as Study
