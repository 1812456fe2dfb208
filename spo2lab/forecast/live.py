"""Forecasts on unseen patients, live. `spo2lab.forecast` offers these names, whose homes are elsewhere."""

from spo2lab.evaluate.look_ahead import Audit as Audit
from spo2lab.evaluate.look_ahead import audit as audit
from spo2lab.warning.alarms import score_alarms as score_alarms
from spo2lab.warning.comparison import Comparison as Comparison
from spo2lab.warning.comparison import compare as compare
from spo2lab.warning.falls import moments as moments
from spo2lab.warning.model import EarlyWarning as EarlyWarning
from spo2lab.warning.rivals import MIP as MIP
from spo2lab.warning.rivals import SVM as SVM
from spo2lab.warning.rivals import Classifier as Classifier
from spo2lab.warning.rivals import Level as Level
from spo2lab.warning.rivals import Persistence as Persistence
from spo2lab.warning.rivals import shipped_models as shipped_models
from spo2lab.warning.task import FallTask as FallTask
