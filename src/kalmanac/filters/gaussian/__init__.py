"""The Kalman family: filters that carry a mean and a covariance."""

from kalmanac.core.former_names import forwarding_to

__getattr__ = forwarding_to("kalmanac.filters.gaussian.cycle")
