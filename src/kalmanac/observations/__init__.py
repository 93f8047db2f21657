"""What each channel measures, and with what noise."""

from kalmanac.core.former_names import forwarding_to

__getattr__ = forwarding_to("kalmanac.observations.network")
