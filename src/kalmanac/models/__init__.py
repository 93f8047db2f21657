"""The models. Importing one here also makes its `name` known to configuration files."""

from kalmanac.models.linear import Linear as Linear
from kalmanac.models.slow_fast_triad import SlowFastTriad as SlowFastTriad
