"""The ensemble Kalman filters."""

from kalmanac.core.former_names import forwarding_to

__getattr__ = forwarding_to("kalmanac.filters.ensemble.cycle")
