"""Dotted keys such as `model.noise_covariance.0.1`: the numbers they mean, and how to set them."""

import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from kalmanac.core.entries import chosen_entries, is_covariance
from kalmanac.core.errors import InputError, suggestion, under
from kalmanac.core.json_settings import as_json
from kalmanac.core.records import Array, Record, Variable
from kalmanac.models.base import Model
from kalmanac.observations.network import Network

SECTIONS = ("model", "filter", "observations", "prior")
_OF_OBSERVATIONS = ("variance", "standard_deviation", "covariance", "operator")

# By section: the model, the record of the observations, the prior and the filter.
Parts = dict[str, Any]
Path = tuple[str, ...]


class _Slot(NamedTuple):
    """The `chosen` entries of one array all hold a parameter, raised to a `power`."""

    path: Path
    numbers: Array
    chosen: NDArray[np.bool_]
    power: int = 1


class Parameters:
    """Some keys of one problem, whose state has `size` components."""

    def __init__(self, keys: Iterable[str], parts: Parts, size: int) -> None:
        self.keys, self.parts = list(keys), dict(parts)
        if "observations" in parts:
            self.parts["observations"] = _with_matrices(parts["observations"], self.keys, size)
        self.slots: list[_Slot] = []
        for key in self.keys:
            with under(key):
                slot = _slot(tuple(key.split(".")), self.parts, size)
                self._refuse_overlap(slot)
            self.slots.append(slot)

    def given_values(self) -> Array:
        values = []
        for key, (_, numbers, chosen, power) in zip(self.keys, self.slots, strict=True):
            held = np.unique(numbers[chosen])
            if held.size != 1:
                raise InputError(
                    "stands for numbers that differ. Fit each by its position, counted from 0; "
                    "what is read from a column cannot be fitted",
                    key,
                )
            values.append(held[0] ** (1 / power))
        return np.array(values)

    def applied(self, values: Sequence[float] | Array) -> Parts:
        """The parts with these values. They are checked together, as a user's would be."""
        arrays = {slot.path: slot.numbers.copy() for slot in self.slots}
        for slot, value in zip(self.slots, values, strict=True):
            arrays[slot.path][slot.chosen] = value**slot.power
        parts = dict(self.parts)
        for section in dict.fromkeys(path[0] for path in arrays):
            own = {path[1:]: array for path, array in arrays.items() if path[0] == section}
            if section == "observations":
                record = parts[section]
                parts[section] = record | {n: record[n]._replace(data=x) for (n,), x in own.items()}
            else:
                with under(section):
                    parts[section] = _remade(parts[section], own)
        return parts

    def check_remakeable(self) -> None:
        for section in {slot.path[0] for slot in self.slots} - {"observations"}:
            part = self.parts[section]
            if repr(as_json(_remade(part, {}))) != repr(as_json(part)):
                raise InputError(
                    f"the {section}'s validators change its settings each time that it is made, "
                    "so it cannot be fitted; convert them where they are used"
                )

    def _refuse_overlap(self, new: _Slot) -> None:
        for key, old in zip(self.keys, self.slots, strict=False):
            is_alike = old.chosen.shape == new.chosen.shape
            if old.path == new.path and (not is_alike or (old.chosen & new.chosen).any()):
                raise InputError(f"is a number that {key} fits already")


def with_fitted_values(fit: Record, parts: Parts, size: int) -> Parts:
    """The parts with the values of a fit. Keys of the sections that are not given are left out."""
    keys, values = (np.atleast_1d(fit[name].data).tolist() for name in ("key", "value"))
    own = {key: x for key, x in zip(keys, values, strict=True) if key.partition(".")[0] in parts}
    return Parameters(own, parts, size).applied(list(own.values()))


def fitted_run(fit: Record, model: Model, *others: Any) -> tuple[Any, ...]:
    """The model, filter, observations and prior of a run, fitted. A resumed run's prior is None."""
    parts = dict(zip(SECTIONS, (model, *others), strict=True))
    given = {section: part for section, part in parts.items() if part is not None}
    return tuple((parts | with_fitted_values(fit, given, model.dimension)).values())


def fitted_variables(fit: Record) -> Record:
    """What an estimate records of the fit whose values it used."""
    names = {"key": "key", "value": "fitted_value", "standard_error": "fitted_standard_error"}
    return {
        new: Variable(("key",), np.atleast_1d(fit[old].data))
        for old, new in names.items()
        if old in fit
    }


def _slot(words: Path, parts: Parts, size: int) -> _Slot:
    section, *rest = words
    if section not in SECTIONS or not rest:
        setting = ".".join(rest) or "<setting>"
        known = [f"{each}.{setting}" for each in SECTIONS]
        raise InputError(f"cannot be fitted; {suggestion('.'.join(words), known)}")
    if section == "observations":
        return _observations_slot(parts[section], rest[0], rest[1:])
    value, path = parts[section], [section]
    while rest and (inside := _settings_in(value)) is not None:
        path.append(name := rest.pop(0))
        if name not in inside:
            raise InputError(f"'{name}' is no setting; {suggestion(name, map(str, inside))}")
        value = inside[name]
    if value is None:
        raise InputError("is not set; give it a value from which the fit can start")
    numbers = _as_numbers(value)
    if numbers.ndim == 0 and len(rest) == 1:  # one number that stands for every component
        numbers = np.full(size, numbers)
    chosen = chosen_entries(numbers.shape, rest)
    if is_covariance(path[-1], numbers):
        chosen = chosen | chosen.T
    return _Slot(tuple(path), numbers, chosen)


def _settings_in(value: Any) -> Mapping[str, Any] | None:
    if isinstance(value, BaseModel):
        return {name: getattr(value, name) for name in type(value).model_fields}
    return value if isinstance(value, Mapping) else None


def _as_numbers(value: Any) -> Array:
    try:
        if (numbers := np.asarray(value)).dtype.kind in "fiu":
            return numbers.astype(float)
    except ValueError:  # rows of different lengths
        pass
    raise InputError(f"is {reprlib.repr(value)}, and only numbers can be fitted")


def _observations_slot(observed: Record, setting: str, positions: Sequence[str]) -> _Slot:
    if setting not in _OF_OBSERVATIONS:
        raise InputError(f"cannot be fitted; {suggestion(setting, _OF_OBSERVATIONS)}")
    noise = "noise_covariance" if "noise_covariance" in observed else "noise_variance"
    name = {"operator": "operator", "covariance": "noise_covariance"}.get(setting, noise)
    if name not in observed:
        other = "a function" if setting == "operator" else "an error bar for each row"
        raise InputError(f"cannot be fitted, since the observations have {other}")
    numbers = observed[name].data.astype(float)
    if setting in ("operator", "covariance"):
        chosen = chosen_entries(numbers.shape[-2:], positions)
        chosen = chosen | chosen.T if setting == "covariance" else chosen
    else:
        chosen = chosen_entries(numbers.shape[-1:], positions)
        chosen = np.diag(chosen) if name == "noise_covariance" else chosen
    # The same entry in every row, if the array has rows; in a gap it may be NaN.
    chosen = chosen & ~np.isnan(numbers)
    return _Slot(("observations", name), numbers, chosen, 1 + (setting == "standard_deviation"))


def _with_matrices(observed: Record, keys: list[str], size: int) -> Record:
    """With the operator or the noise written out in full, if a key is one of its entries."""
    wanted = {key.split(".")[1] for key in keys if key.startswith("observations.")}
    observed = dict(observed)
    if "operator" in wanted and "observed_component" in observed:
        (network := Network.from_record(observed)).check(size)
        if network.operator_varies:
            raise InputError("the operator cannot be fitted where the observed components move")
        observed["operator"] = Variable(("channel", "component"), network.matrix(size))
        del observed["observed_component"]
    variances = observed.get("noise_variance")
    if "covariance" in wanted and variances is not None and variances.dims == ("channel",):
        matrix = np.diag(observed.pop("noise_variance").data)
        observed["noise_covariance"] = Variable(("channel", "other_channel"), matrix)
    return observed


def _remade(part: Any, changes: dict[Path, Array]) -> Any:
    return type(part)(**_arguments(part, changes), **getattr(part, "given_labels", {}))


def _arguments(value: Any, changes: dict[Path, Array]) -> Any:
    """What would be given for a setting, with the arrays at some paths inside it replaced."""
    if () in changes:
        return changes[()] if isinstance(value, np.ndarray) else changes[()].tolist()
    inside = dict(_settings_in(value) or {})
    names = {path[0] for path in changes}
    for name in names:
        own = {path[1:]: array for path, array in changes.items() if path[0] == name}
        inside[name] = _arguments(inside[name], own)
    if not isinstance(value, BaseModel):
        return inside
    fields = type(value).model_fields
    given = (value.model_fields_set & fields.keys()) | names
    return {fields[name].alias or name: inside[name] for name in given}
