"""The parameters that are to be learned, and the model for any values of them.

A member's model is always made anew by its class, as a user's would be, so that whatever the class
derives from a parameter follows it.
"""

import copy
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from kalmanac.compiler.callbacks import blaming
from kalmanac.core.entries import chosen_entries, is_covariance
from kalmanac.core.errors import InputError, Message, under
from kalmanac.core.json_settings import as_json, is_built_in
from kalmanac.core.records import Array
from kalmanac.core.settings import check_covariance, check_variances
from kalmanac.filters.learning.setting import Learned
from kalmanac.models.base import Model
from kalmanac.models.inputs import InputTable, carried_inputs, driven_by

_REACH = 5  # standard deviations of the prior, within which the model must accept a value
_MARGIN = 1e-3  # from a limit that the model excludes, as a share of the prior's scale


class Entries(NamedTuple):
    """The `chosen` ones of a setting's numbers all hold one parameter."""

    setting: str
    numbers: Array
    chosen: NDArray[np.bool_]


class Unknowns:
    """Each array has one number for each of the `keys`.

    Those are sorted, since a stored point does not depend on the order in which they were written.
    """

    def __init__(self, learn: Mapping[str, Learned], model: Model) -> None:
        self.keys, self._given = sorted(learn), model
        priors = [learn[key] for key in self.keys]
        self.mean, self.variance, self.noise_variance = np.array(
            [(prior.mean, prior.variance, prior.noise_variance) for prior in priors]
        ).T.copy()
        self.spread = np.sqrt(np.where(self.variance > 0, self.variance, self.noise_variance))
        self.entries: list[Entries] = []
        limits = []
        for key, prior, spread in zip(self.keys, priors, self.spread, strict=True):
            with under(key):
                entries = _entries_of(key, model)
                self._refuse_overlap(entries)
                limits.append(_limits(entries, model, prior, spread))
            self.entries.append(entries)
        self.lower, self.upper = np.array(limits).T.copy()
        self._arguments = _arguments_of(model)
        self._check_is_remade()
        for index, key in enumerate(self.keys):
            with under(key):
                self._check_is_accepted(index)

    def settings_with(self, values: Array) -> dict[str, Array]:
        """The settings that hold parameters. Values (parameter, member) add a last axis to each."""
        settings = {
            setting: np.array(np.multiply.outer(numbers, np.ones(values.shape[1:])))
            for setting, numbers, _ in self.entries
        }
        for (setting, _, chosen), value in zip(self.entries, values, strict=True):
            settings[setting][chosen] = value
        return settings

    def model_with(self, values: Array) -> Model:
        """It raises an InputError if the model refuses these values."""
        changes = {
            name: x if isinstance(getattr(self._given, name), np.ndarray) else _plain(x.tolist())
            for name, x in self.settings_with(values).items()
        }
        return _made(self._given, self._arguments | changes)

    def driven_by(self, table: InputTable | None) -> Self:
        """The same, for models that carry these inputs."""
        driven = copy.copy(self)
        driven._given = driven_by(self._given, table) if table else self._given
        return driven

    def as_given(self) -> tuple[Model, Model]:
        """The model that was given, and the one that its class makes of the same settings."""
        return self._given, _made(self._given, self._arguments)

    def trial_values(self, shares: Array, reach: Array | float = 1.0) -> Array:
        """These shares of the way across the mean ± `reach` spreads, as far as the limits allow."""
        lower = np.maximum(self.lower, self.mean - reach * self.spread)
        upper = np.minimum(self.upper, self.mean + reach * self.spread)
        return np.asarray(lower + shares * (upper - lower))

    def shown(self, values: Array) -> Message:
        return ", ".join(f"{key} = {x:.6g}" for key, x in zip(self.keys, values, strict=True))

    def _refuse_overlap(self, new: Entries) -> None:
        for key, old in zip(self.keys, self.entries, strict=False):
            is_alike = old.chosen.shape == new.chosen.shape
            if old.setting == new.setting and (not is_alike or (old.chosen & new.chosen).any()):
                raise InputError(f"is a number that {key} learns already")

    def _check_is_remade(self) -> None:
        if is_built_in(type(self._given)):
            return
        given, remade = self.as_given()
        if repr(as_json(given)) != repr(as_json(remade)):
            raise InputError(
                f"the validators of {given.name} change its settings each time that it is made, "
                "so none can be learned; convert them where they are used"
            )

    def _check_is_accepted(self, index: int) -> None:
        (setting, _, chosen), values = self.entries[index], self.mean.copy()
        reach = _REACH * math.sqrt(self.variance[index])
        for offset in (0, -reach, reach):
            value = min(max(self.mean[index] + offset, self.lower[index]), self.upper[index])
            values[index] = value
            try:
                model = self.model_with(values)
            except InputError as error:
                advice: Message = "; its prior reaches that far, so give it 'bounds'"
                raise InputError(
                    f"{self._given.name} refuses {self.shown(values)} ({error})"
                    + advice * bool(offset)
                ) from None
            held = np.asarray(getattr(model, setting))
            if held.dtype != float or held.shape != chosen.shape or (held[chosen] != value).any():
                raise InputError(
                    f"{model.name} does not keep the value {value:.6g} as the float that it is, so "
                    "it cannot be learned; convert it where it is used, or give it 'bounds'"
                )


def learnable_settings(model: Model) -> list[str]:
    return [name for name in type(model).model_fields if not _obstacle(model, name)]


def _obstacle(model: Model, name: str) -> Message | None:
    """Why a setting cannot be learned; None if it can."""
    if name in model.fixed_settings:
        return "is not a parameter of the model's equations"
    try:
        numbers = np.asarray(model.setting_as_numbers(name))
    except ValueError:  # rows of different lengths
        return "is not an array of numbers"
    if model.setting_as_numbers(name) is None:
        return "is not set, so its shape is unknown"
    if numbers.dtype.kind not in "fiu" or not numbers.size:
        return "is not a real number"
    annotation = str(type(model).model_fields[name].annotation)
    if re.search(r"\bu?int|Literal", annotation) and "float" not in annotation:
        return "is a whole number"
    return None


def _entries_of(key: str, model: Model) -> Entries:
    name, *positions = key.split(".")
    known = learnable_settings(model)
    listed: Message = f"{model.name} can learn {', '.join(known) or 'nothing'}"
    if name not in type(model).model_fields:
        if hasattr(type(model), name) and not hasattr(Model, name):
            raise InputError(
                f"belongs to the class; make it a setting, as in '{name}: float = 1.0'; {listed}"
            )
        raise InputError(f"is no setting of the model; {listed}")
    if obstacle := _obstacle(model, name):
        raise InputError(f"{obstacle}, and cannot be learned; {listed}")
    numbers = np.array(model.setting_as_numbers(name), dtype=float)
    if numbers.ndim == 0 and len(positions) == 1 and name == "noise_variance":
        numbers = np.full(model.dimension, numbers)
    chosen = chosen_entries(numbers.shape, positions)
    return Entries(name, numbers, chosen | chosen.T if is_covariance(name, numbers) else chosen)


def _limits(entries: Entries, model: Model, prior: Learned, spread: float) -> tuple[float, float]:
    """The user's bounds, narrowed by those that the setting's annotation states."""
    lower = -math.inf if prior.bounds[0] is None else prior.bounds[0]
    upper = math.inf if prior.bounds[1] is None else prior.bounds[1]
    for rule in type(model).model_fields[entries.setting].metadata:
        validator = getattr(rule, "func", None)
        if validator is check_variances or (
            validator is check_covariance and entries.chosen.trace()
        ):
            lower = max(lower, 0.0)
        for name, side in (("ge", 0), ("le", 0), ("gt", 1), ("lt", -1)):
            if (limit := getattr(rule, name, None)) is not None:
                limit += side * _MARGIN * min(spread, abs(prior.mean - limit) or spread)
                lower, upper = (
                    (max(lower, limit), upper) if name[0] == "g" else (lower, min(upper, limit))
                )
    if not (lower <= prior.mean <= upper and lower < upper):
        raise InputError(
            f"{prior.mean:g} is not within {lower:.3g} and {upper:.3g}, "
            "which the model and any 'bounds' allow",
            "mean",
        )
    return lower, upper


def _plain(numbers: Any) -> Any:
    return tuple(map(_plain, numbers)) if isinstance(numbers, list) else numbers


def _arguments_of(model: Model) -> dict[str, Any]:
    """The settings that were given, less those that the class would derive from the others."""
    fields = type(model).model_fields
    given = {name: getattr(model, name) for name in fields if name in model.model_fields_set}
    for name in [] if is_built_in(type(model)) else list(given):
        others = {key: value for key, value in given.items() if key != name}
        with suppress(InputError, ValueError):
            if np.array_equal(getattr(_made(model, others), name), given[name]):
                given = others
    return given


def _made(like: Model, arguments: dict[str, Any]) -> Model:
    kind = type(like)
    named = {kind.model_fields[name].alias or name: value for name, value in arguments.items()}
    with blaming(kind):
        model = kind(**named, **({} if is_built_in(kind) else like.given_labels))
    table = carried_inputs(like)
    return driven_by(model, table) if table else model
