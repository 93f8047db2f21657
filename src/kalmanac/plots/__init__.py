"""The pictures that every experiment gets. Each function returns a Matplotlib figure."""

from kalmanac.plots.fields import field
from kalmanac.plots.learning import parameters
from kalmanac.plots.profiles import profile
from kalmanac.plots.series import errors, estimate
from kalmanac.plots.sweeps import sweep

__all__ = ["errors", "estimate", "field", "parameters", "profile", "sweep"]
