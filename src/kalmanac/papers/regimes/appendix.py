"""The appendix's estimate of how the nonlinear part of a step's error is correlated."""

import numpy as np

from kalmanac.core.records import Record, Variable, coordinate
from kalmanac.core.streams import Streams
from kalmanac.models.capabilities.stepped import Stepped, take_step
from kalmanac.models.climate import long_run
from kalmanac.paper import ModelOf, study
from kalmanac.papers.regimes.designs import LORENZ
from kalmanac.papers.regimes.published import euler_tangent


@study(ModelOf(LORENZ))
def nonlinear_error(model: Stepped, seed: int) -> Record:
    """The correlations (xy, xz, yz) of f(x + w) - f(x) - L w, for the exact and Euler's L."""
    calm = model.model_copy(update={"noise_variance": 0.0})
    states, variances = long_run(calm, calm.step, 20_000), np.array([1e-4, 1e-3, 1e-2, 1e-1])
    draws = Streams(seed).named("appendix").standard_normal(states.shape)
    step = calm.step_routine(len(states))
    undisturbed = take_step(step, states.T, calm.step)
    record = coordinate("variance", variances)
    for name, tangent in (
        ("exact", calm.tangent_routine(2)),
        ("euler", euler_tangent(calm, False)),
    ):
        pairs = np.stack([states, draws], axis=2)
        linear = np.array([take_step(tangent, pair, calm.step)[:, 1] for pair in pairs]).T
        correlations = [
            np.corrcoef(
                take_step(step, (states + s * draws).T, calm.step) - undisturbed - s * linear
            )
            for s in np.sqrt(variances)
        ]
        record[name] = Variable(
            ("variance", "pair"), np.array(correlations)[:, [0, 0, 1], [1, 2, 2]]
        )
    return record
