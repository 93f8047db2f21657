"""A run is one filter at one point of a sweep: the chain of stored points that leads to it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from kalmanac.error_sums import TERMS, block_edges
from kalmanac.pipeline.points import Point, make_point
from kalmanac.pipeline.setups import FilterChoice, Setup
from kalmanac.plugins import describe
from kalmanac.settings import Settings

_SECONDS_PER_FILE = 4e-3
_SECONDS_PER_REPLICATE = 5e-4


@dataclass(frozen=True)
class Run:
    label: str
    swept: dict[str, Any]
    settings: dict[str, Any]  # by dotted key, without those that have their default value
    burn_in: int
    estimate: Point
    reads_truth: bool


class RunBuilder:
    """Makes the runs of one setup, which share their truth and their observations."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.experiment = setup.experiment

    @cached_property
    def truth(self) -> Point:
        setup, replicates = self.setup, self.experiment.replicates
        schedule = setup.truth_schedule
        own = {
            "seed": setup.seed,
            "replicates": replicates,
            "model": describe(setup.model),
            "schedule": schedule.model_dump(mode="json"),
            "start": self.experiment.start,
        }
        shown = {"interval": schedule.interval, **_chosen(setup.model)}
        seconds = setup.model.seconds_to_advance(setup.schedule.mean_interval)
        cost = self._cost(replicates, seconds, setup.model.dimension * schedule.count)
        return make_point("truth", own, {}, [setup.model.name], shown, *cost)

    @cached_property
    def observations(self) -> Point:
        setup, channels = self.setup, self.setup.network.channels
        observing = self.experiment.observations.observing()
        own = {"observations": observing.model_dump(mode="json"), "every": setup.states_per_cycle}
        shown = _chosen(self.experiment.observations)
        cost = self._cost(
            self.experiment.replicates, 2e-8 * channels, channels * setup.schedule.count
        )
        inputs = {"truth": self.truth}
        return make_point("observations", own, inputs, [setup.model.name], shown, *cost)

    def run(
        self,
        label: str,
        swept: dict[str, Any],
        choice: FilterChoice,
        reference: FilterChoice | None,
        sample: bool = False,
    ) -> Run:
        """With `sample`, the first replicate alone, and its series kept."""
        setup, experiment = self.setup, self.experiment
        size, cycles = setup.model.dimension, setup.schedule.count
        own: dict[str, Any] = {
            "prior": experiment.prior.model_dump(mode="json"),
            "keep": "series" if sample else experiment.keep,
            "replicates": 1 if sample else experiment.replicates,
        }
        seconds = 4e-8 * size
        for role, chosen in (("filter", choice), ("reference", reference)):
            if chosen:
                own |= {role: describe(chosen.method), f"{role}_model": describe(chosen.model)}
                seconds += chosen.method.seconds_per_cycle(
                    chosen.model, setup.schedule.mean_interval
                )
        numbers = cycles * (4 * size + 2 * setup.network.channels + 1)
        if own["keep"] == "skill":
            own["edges"] = block_edges(cycles, experiment.burn_in)
            numbers = 2 * len(own["edges"]) * size * len(TERMS)
        estimate = make_point(
            "estimate",
            own,
            {"truth": self.truth, "observations": self.observations},
            [setup.model.name, choice.method.name],
            {**_chosen(experiment.observations), **_chosen(choice.model), **_chosen(choice.method)},
            *self._cost(own["replicates"], seconds, numbers),
        )
        settings = self._shared_settings | self._filter_settings(choice)
        return Run(label, swept, settings, experiment.burn_in, estimate, choice.method.reads_truth)

    def _cost(self, replicates: int, seconds_per_cycle: float, numbers: int) -> tuple[float, int]:
        seconds = _SECONDS_PER_REPLICATE + seconds_per_cycle * self.setup.schedule.count
        return _SECONDS_PER_FILE + replicates * seconds, 8 * replicates * numbers

    @cached_property
    def _shared_settings(self) -> dict[str, Any]:
        experiment, model = self.experiment, self.setup.model
        return {
            **_dotted("model", {"name": model.name, **_chosen(model)}),
            **_dotted("observations", _chosen(experiment.observations)),
            **_dotted("prior", _chosen(experiment.prior)),
            **experiment.model_dump(
                mode="json",
                include={"start", "cycles", "duration", "burn_in"},
                exclude_defaults=True,
            ),
        }

    def _filter_settings(self, choice: FilterChoice) -> dict[str, Any]:
        true, believed = self.truth.parameters["model"], describe(choice.model)
        wrong = {key: value for key, value in believed.items() if true.get(key) != value}
        return {
            **_dotted("filter", {"name": choice.method.name, **_chosen(choice.method)}),
            **_dotted("filter.model", wrong),
        }


def _chosen(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(mode="json", exclude_defaults=True)


def _dotted(section: str, settings: dict[str, Any]) -> dict[str, Any]:
    return {f"{section}.{key}": value for key, value in settings.items()}
