"""A model of your own, and a nonlinear observation of it."""

import numpy as np

import kalmanac as ka


class Pendulum(ka.models.DifferentialEquation):
    """A damped pendulum that is pushed to and fro. The state is its angle and its speed."""

    start = (1.0, 0.0)  # a typical state

    # Annotated fields are parameters, which config.yaml can set and sweep.
    damping: float = 0.5
    push: float = 0.9

    def tendency(self, state, time):
        angle, speed = state
        return speed, -np.sin(angle) - self.damping * speed + self.push * np.cos(2 * time / 3)


def sideways(state):
    """What a camera sees: how far the bob is to one side."""
    return np.sin(state[0])
