"""The filters. The command `kalmanac list` shows them all, and `help(ETKF)` explains one.

Importing a filter here also makes its `name` known to experiment files.
"""

from kalmanac.filters.baselines import Climatology as Climatology
from kalmanac.filters.baselines import OptimalInterpolation as OptimalInterpolation
from kalmanac.filters.closure.blended import Blended as Blended
from kalmanac.filters.closure.mqg import MQG as MQG
from kalmanac.filters.custom import CustomFilter as CustomFilter
from kalmanac.filters.ensemble.denkf import DEnKF as DEnKF
from kalmanac.filters.ensemble.eakf import EAKF as EAKF
from kalmanac.filters.ensemble.enkf import EnKF as EnKF
from kalmanac.filters.ensemble.enkf_n import EnKFN as EnKFN
from kalmanac.filters.ensemble.etkf import ETKF as ETKF
from kalmanac.filters.ensemble.letkf import LETKF as LETKF
from kalmanac.filters.ensemble.rank_histogram import RankHistogram as RankHistogram
from kalmanac.filters.gaussian.exact_moment import ExactMoment as ExactMoment
from kalmanac.filters.gaussian.extended_kalman import ExtendedKalman as ExtendedKalman
from kalmanac.filters.gaussian.interactive_kalman import InteractiveKalman as InteractiveKalman
from kalmanac.filters.gaussian.kalman import Kalman as Kalman
from kalmanac.filters.gaussian.split_kalman import SplitKalman as SplitKalman
from kalmanac.filters.gaussian.split_kalman import UnstableKalman as UnstableKalman
from kalmanac.filters.gaussian.unscented_kalman import UnscentedKalman as UnscentedKalman
from kalmanac.filters.particle import ParticleFilter as ParticleFilter
from kalmanac.filters.window.iterative_enks import IterativeEnKS as IterativeEnKS
from kalmanac.filters.window.var3d import Var3D as Var3D
from kalmanac.filters.window.var4d import Var4D as Var4D
