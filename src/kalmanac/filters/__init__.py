"""The filters. Importing one here also makes its `name` known to configuration files."""

from kalmanac.filters.baselines import Climatology as Climatology
from kalmanac.filters.baselines import OptimalInterpolation as OptimalInterpolation
from kalmanac.filters.blended import Blended as Blended
from kalmanac.filters.custom import CustomFilter as CustomFilter
from kalmanac.filters.eakf import EAKF as EAKF
from kalmanac.filters.enkf import EnKF as EnKF
from kalmanac.filters.etkf import ETKF as ETKF
from kalmanac.filters.exact_moment import ExactMoment as ExactMoment
from kalmanac.filters.extended_kalman import ExtendedKalman as ExtendedKalman
from kalmanac.filters.interactive_kalman import InteractiveKalman as InteractiveKalman
from kalmanac.filters.kalman import Kalman as Kalman
from kalmanac.filters.letkf import LETKF as LETKF
from kalmanac.filters.mqg import MQG as MQG
from kalmanac.filters.particle import ParticleFilter as ParticleFilter
from kalmanac.filters.split_kalman import SplitKalman as SplitKalman
from kalmanac.filters.split_kalman import UnstableKalman as UnstableKalman
from kalmanac.filters.unscented_kalman import UnscentedKalman as UnscentedKalman
