"""A run is one filter at one point of a sweep: the chain of stored points that leads to it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from kalmanac.core.entries import number_at
from kalmanac.core.json_settings import chosen
from kalmanac.core.plugins import describe
from kalmanac.models.capabilities.gridded import grid_attributes
from kalmanac.models.labels import component_labels
from kalmanac.pipeline.fits import earlier_fit, plan_fit
from kalmanac.pipeline.points import Point, make_point
from kalmanac.pipeline.relabelling import labelled
from kalmanac.pipeline.setups import FilterChoice, Setup
from kalmanac.scoring.error_sums import TERMS, block_edges

_SECONDS_PER_FILE = 4e-3
_SECONDS_PER_REPLICATE = 5e-4
_COST_OF_LEARNING = 3  # as a multiple, since members then move one by one


@dataclass(frozen=True)
class Run:
    label: str
    swept: dict[str, Any]
    settings: dict[str, Any]  # by dotted key, without those that have their default value
    burn_in: int
    estimate: Point
    reads_truth: bool
    fit_keys: list[str]  # as the user wrote them
    grids: str  # of a model that is a field, for its pictures
    learned: dict[str, float | None]  # each key under `learn`, with any true value to draw


class RunBuilder:
    """Makes the runs of one setup, which share their truth and their observations."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.experiment, self.timing = setup, setup.experiment, setup.timing
        self.model = describe(setup.model)
        self.observed = chosen(self.experiment.observations)
        self.grids = grid_attributes(setup.model).get("grids", "")

    @cached_property
    def inputs(self) -> dict[str, Point]:
        """The truth, if there is one, and the observations."""
        setup, timing = self.setup, self.timing
        own: dict[str, Any] = {"observations": setup.observing.model_dump(mode="json")}
        truth = {} if timing.data else {"truth": self._truth()}
        if timing.data:
            # What the channels mean may depend on the model; their values never do.
            own |= {"data": timing.data, "forecast": self.experiment.forecast}
            own |= {"model": self.model, "seed": setup.seed}
        else:
            own["every"] = timing.states_per_cycle
        replicates = 1 if timing.data else self.experiment.replicates
        channels = setup.network.channels
        cost = self._cost(
            replicates, 1e-5 if timing.data else 2e-8 * channels, channels * timing.cycles
        )
        observations = make_point(
            "observations", own, truth, [setup.model.name], self.observed, *cost
        )
        return truth | {"observations": labelled(observations, setup.labels)}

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
        size, cycles = setup.model.dimension + len(choice.method.learned_keys()), self.timing.cycles
        own: dict[str, Any] = {
            "prior": experiment.prior.model_dump(mode="json"),
            "keep": "series" if sample else experiment.keep,
            "replicates": 1 if sample else experiment.replicates,
        }
        seconds = 4e-8 * size
        for role, each in (("filter", choice), ("reference", reference)):
            if each:
                believed = self.model if each.model is setup.model else describe(each.model)
                own |= {role: describe(each.method), f"{role}_model": believed}
                cost = each.method.seconds_per_cycle(each.model, self.timing.interval)
                seconds += cost * (_COST_OF_LEARNING if each.method.learned_keys() else 1)
        numbers = working = cycles * (
            4 * size + 2 * setup.network.channels + 1 + choice.method.more_per_cycle(size)
        )
        working += choice.method.history_numbers(size, cycles)
        if own["keep"] == "skill":
            own["edges"] = block_edges(cycles, experiment.burn_in)
            numbers = 2 * len(own["edges"]) * size * len(TERMS)
        own |= earlier_fit(setup, label)
        fits = {"fit": plan_fit(setup, label, choice, self.inputs, swept)}
        if reference and choice.compare_with:
            fits["reference_fit"] = plan_fit(setup, choice.compare_with, reference, self.inputs, ())
        method = chosen(choice.method)
        wrong = {
            key: value for key, value in own["filter_model"].items() if self.model.get(key) != value
        }
        estimate = make_point(
            "estimate",
            own,
            self.inputs | {name: fit.point for name, fit in fits.items() if fit},
            [setup.model.name, choice.method.name],
            {**self.observed, **self._chosen_model, **wrong, **method},
            *self._cost(own["replicates"], seconds, numbers),
            working_bytes=8 * (working + choice.method.working_numbers(size)),
        )
        settings = {
            **self._shared_settings,
            **_dotted("filter", {"name": choice.method.name, **method}),
            **_dotted("filter.model", wrong),
        }
        believed_labels = {} if choice.model is setup.model else component_labels(choice.model)
        estimate = labelled(estimate, setup.labels | believed_labels)
        if (threads := choice.method.threads(choice.model)) > 1:
            estimate = replace(estimate, threads=threads)
        reads_truth, fit_keys = choice.method.reads_truth, fits["fit"].keys if fits["fit"] else []
        settings |= {"fit": fit_keys} if fit_keys else {}
        return Run(
            label,
            swept,
            settings,
            experiment.burn_in,
            estimate,
            reads_truth,
            fit_keys,
            self.grids,
            {key: self._true_value(key, choice) for key in choice.method.learned_keys()},
        )

    def _true_value(self, key: str, choice: FilterChoice) -> float | None:
        """Another kind of model may mean something else by the same name."""
        model = self.setup.model
        if self.timing.data or type(choice.model) is not type(model):
            return None
        return number_at(model.setting_as_numbers(key.partition(".")[0]), key)

    def _truth(self) -> Point:
        setup, schedule, replicates = self.setup, self.timing.schedule, self.experiment.replicates
        assert schedule is not None
        own = {
            "seed": setup.seed,
            "replicates": replicates,
            "model": self.model,
            "schedule": schedule.model_dump(mode="json"),
            "start": self.experiment.start,
        }
        shown = {"interval": schedule.interval, **self._chosen_model}
        seconds = setup.model.seconds_to_advance(self.timing.interval)
        cost = self._cost(replicates, seconds, setup.model.dimension * schedule.count)
        truth = make_point("truth", own, {}, [setup.model.name], shown, *cost)
        return labelled(truth, component_labels(setup.model))

    def _cost(self, replicates: int, seconds_per_cycle: float, numbers: int) -> tuple[float, int]:
        seconds = _SECONDS_PER_REPLICATE + seconds_per_cycle * self.timing.cycles
        return _SECONDS_PER_FILE + replicates * seconds, 8 * replicates * numbers

    @cached_property
    def _chosen_model(self) -> dict[str, Any]:
        return chosen(self.setup.model)

    @cached_property
    def _shared_settings(self) -> dict[str, Any]:
        lengths = {"start", "cycles", "duration", "burn_in"}
        return {
            **_dotted("model", {"name": self.setup.model.name, **self._chosen_model}),
            **_dotted("observations", self.observed),
            **_dotted("prior", chosen(self.experiment.prior)),
            **self.experiment.model_dump(mode="json", include=lengths, exclude_defaults=True),
        }


def _dotted(section: str, settings: dict[str, Any]) -> dict[str, Any]:
    return {f"{section}.{key}": value for key, value in settings.items()}
