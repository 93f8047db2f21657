"""What cannot be learned rightly is refused before anything runs."""

from typing import ClassVar

import numpy as np
import pytest
from learning import prior, pushed
from members import SquareRoot
from pydantic import field_validator

import kalmanac as ka
from kalmanac.registry import FILTERS

RATE = 0.5


class Own(ka.models.Map):
    start = (1.0,)
    whole_ensemble = True
    constant: ClassVar[float] = 2.0

    rate: float = RATE
    kept: float = 1.0
    late: float = 1.0
    count: int = 3
    share: float = 0.5
    word: str = "a"

    @field_validator("share")
    @classmethod
    def _check(cls, share):
        if not 0 <= share <= 1:
            raise ValueError("is no share")
        return share

    def next_state(self, state, time, memory=[]):  # noqa: B006
        memory.append(self.kept)
        return RATE * memory[0] * self.share * state + self.late * (2 < time < 2.5)


class InDegrees(Own):
    angle: float = 0.0

    @field_validator("angle")
    @classmethod
    def _convert(cls, angle):
        return np.radians(angle)


def run(model, method):
    seen = ka.read_observations(np.zeros((6, model.dimension)), time=np.arange(6), variance=1)
    return ka.assimilate(model, method, seen, prior=ka.Prior(mean=0, variance=1))


LORENZ = ka.models.Lorenz96()


@pytest.mark.parametrize(
    ("model", "learn", "message"),
    [
        (LORENZ, {"forcng": prior(7)}, "learn.forcng: .* can learn noise_variance, forcing$"),
        (LORENZ, {"size": prior(40)}, "learn.size: is a whole number.* can learn"),
        (LORENZ, {"step": prior(0.05)}, "learn.step: is not a parameter of the model's equations"),
        (LORENZ, {"forcing.0": prior(7)}, "needs 0 position"),
        (LORENZ, {"noise_variance": prior(1)}, "only sets the size of the noise.*particle filter"),
        (LORENZ, {"noise_variance": prior(-1)}, "noise_variance.mean: -1 is not within 0 and inf"),
        (LORENZ, {"forcing": prior(7, bounds=[8, 9])}, "7 is not within 8 and 9"),
        (LORENZ, {"forcing": prior(7, 0)}, "learn.forcing.variance: must be above 0"),
        (LORENZ, {"forcing": {"variance": 4}}, "learn.forcing.mean: is required"),
        (LORENZ, {"forcing": 7}, "learn.forcing: should be its prior"),
        (LORENZ, ["forcing"], "learn: should give each parameter its prior"),
        (LORENZ, {"forcing": prior(7, noise=1)}, "learn.forcing.noise: unknown key"),
        (pushed(), {"offset.2": prior(1)}, "has no entry 2"),
        (pushed(), {"transition": prior(1)}, "needs 2 position"),
        (pushed(), {"offset": prior(1), "offset.0": prior(1)}, "that offset learns already"),
        (pushed(), {"control.0.0": prior(1)}, "is not set"),
        (pushed(noise=1), {"noise_covariance.0.1": prior(0, 1)}, "negative eigenvalue.*'bounds'"),
        (ka.models.SlowFastTriad(), {"burst_rate": prior(1)}, "is not a parameter"),
        (Own(), {"rate": prior(1)}, "has no effect.*self.rate"),
        (Own(), {"kept": prior(1)}, "has no effect"),
        (Own(), {"constant": prior(1)}, "belongs to the class"),
        (Own(), {"count": prior(1)}, "is a whole number"),
        (Own(), {"word": prior(1)}, "is not a real number"),
        (Own(), {"share": prior(0.5, 0.04)}, "refuses share = -0.5 .*is no share.*'bounds'"),
        (InDegrees(angle=30), {"late": prior(1)}, "validators of InDegrees change its settings"),
        (InDegrees(), {"angle": prior(1)}, "does not keep the value 1"),
    ],
)
def test_refusals(model, learn, message):
    with pytest.raises(ka.InputError, match=message):
        run(model, ka.filters.ETKF(learn=learn))


def test_a_parameter_that_acts_only_for_a_while_or_within_its_bounds_is_taken():
    learn = {"late": prior(3), "share": prior(0.5, 0.04, bounds=[0, 1])}
    assert ka.filters.ETKF(learn=learn).before_learning(Own(), (0, 5)).late == 3


def test_every_filter_learns_or_refuses():
    learners = {name for name, kind in FILTERS.items() if kind.learns}
    assert {"etkf", "enkf", "eakf", "letkf", "particle"} <= learners
    for kind in [*(FILTERS[name] for name in FILTERS.keys() - learners), SquareRoot]:
        with pytest.raises(ka.InputError, match=r"learn: .* cannot learn parameters"):
            run(ka.models.Lorenz63(), kind(learn={"rho": prior(28)}))


@pytest.mark.parametrize("more", [{"noise_variance": 1}, {"bounds": [0, 9]}])
def test_the_iterative_smoother_takes_only_constants_without_bounds(more):
    with pytest.raises(ka.InputError, match=f"learn.forcing.{next(iter(more))}: .* reruns"):
        ka.filters.IterativeEnKS(learn={"forcing": prior(7, **more)})


def test_a_users_own_meaning_of_the_word_is_left_alone():
    class WithField(SquareRoot):
        learn: bool = True

    class WithMethod(SquareRoot):
        def learn(self):
            return 3

    assert WithField().learned_keys() == WithMethod().learned_keys() == []
    assert WithMethod().learn() == 3


def test_bounds_and_fits_of_a_learned_parameter_are_sent_to_the_right_place():
    method = ka.filters.ETKF(learn={"offset.0": prior(1)})
    with pytest.raises(ka.InputError, match="beside its mean"):
        run(pushed(), method.model_copy(update={"bounds": {"offset.0": (0, 1)}}))
    seen = ka.read_observations(np.zeros((6, 2)), time=np.arange(6), variance=1)
    first, bounds = ka.Prior(mean=0, variance=1), {"model.offset.0": [0, 1]}
    with pytest.raises(ka.InputError, match="is learned by the filter"):
        ka.fit(pushed(), method, seen, prior=first, bounds=bounds)


def test_keys_may_be_written_as_in_a_fit_or_by_a_sweep():
    swept = {"model.offset.0": prior(1, 2), "offset": {"0": {"mean": 5}}}
    assert ka.filters.ETKF(learn=swept) == ka.filters.ETKF(learn={"offset.0": prior(5, 2)})
