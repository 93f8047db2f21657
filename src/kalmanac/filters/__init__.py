"""The filters. Importing one here also makes its `name` known to configuration files."""

from kalmanac.filters.exact_moment import ExactMoment as ExactMoment
from kalmanac.filters.kalman import Kalman as Kalman
