"""Users' rules that run in Python, and must still see each member's own values in `self`.

Even a compiled rule is given to Python when it meets an error, so every user's model needs this.
"""

import warnings
from typing import Any

import numpy as np

from kalmanac.compiler.callbacks import CALLS_PER_CHECK, Callback, handle_of_method, place_of
from kalmanac.compiler.whole_ensembles import EnsembleCallback, call_on_ensemble
from kalmanac.core.errors import Message, Notice
from kalmanac.core.records import Array
from kalmanac.filters.learning.effect import trial_arguments
from kalmanac.filters.learning.unknowns import Unknowns
from kalmanac.models.base import Model
from kalmanac.models.custom import CustomModel, rule_call, sharing_code
from kalmanac.models.field_records import numeric_fields


class OwnRule:
    """It calls the rule of a model that has the values found in the compiled code's record."""

    def __init__(self, unknowns: Unknowns, centre: CustomModel) -> None:
        self.unknowns, self.centre, self.call = unknowns, centre, rule_call(centre)
        self._layout = numeric_fields(centre).dtype
        self._record = b""
        self._model: Model = centre
        kind = EnsembleCallback if centre.whole_ensemble else Callback
        self._callback = kind(centre, centre.rule, self.call)
        self._sharing = sharing_code(centre, handle_of_method(self, "fill"))

    def model_with(self, values: Array) -> Model:
        """One that uses the centre's compiled code, and calls back to this object."""
        return self._sharing(self.unknowns.model_with(values))

    def fill(self, parameters: Array, states: Array, time: float, results: Array) -> None:
        content = parameters[: self._layout.itemsize // 8].tobytes()
        if content != self._record:
            record = np.frombuffer(content, self._layout)[0]
            values = [np.asarray(record[name])[at][0] for name, _, at in self.unknowns.entries]
            self._record, self._model = content, self.unknowns.model_with(np.array(values))
        self._apply(self._model, parameters, states, time, results)

    def _apply(self, model: Any, parameters: Array, states: Array, time: float, out: Array) -> None:
        self._callback.owner = lambda: model
        self._callback.fill(parameters, states, time, out)


class WholeRule(OwnRule):
    """It calls a `whole_ensemble` rule once, with each parameter as an array of members' values.

    Most NumPy code broadcasts such an array along the members. Code that fails to, or that gives
    another result than for a member alone, is called for one member after the other.
    """

    def __init__(self, unknowns: Unknowns, centre: CustomModel, members: int) -> None:
        super().__init__(unknowns, centre)
        self._calls, self.broadcasts = 0, True
        shares = np.random.default_rng(0).uniform(0.1, 0.9, (members, len(unknowns.keys)))
        self.take(np.empty(0), unknowns.trial_values(shares).T, 0.0, np.empty(0))
        for arguments in trial_arguments(centre, np.array([0.3, 7.0]), members):
            self._together(arguments, range(members))
        if not self.broadcasts:
            notice: Message = (
                f"{place_of(getattr(centre, centre.rule))} is called for one member at a time, "
                "which is slower, since it does not broadcast a learned parameter as an array "
                "with a value for each member"
            )
            warnings.warn(Notice(notice), stacklevel=2)

    def take(self, handle: Array, values: Array, time: float, unused: Array) -> None:
        """Note the values (parameter, member) for the calls that follow."""
        self._values = values.copy()
        self._alone: dict[int, Model] = {}
        self._whole: Any = None

    def fill(self, parameters: Array, states: Array, time: float, results: Array) -> None:
        if not np.isfinite(states).all():
            return
        turn, since_check = divmod(self._calls, CALLS_PER_CHECK)
        checked = [] if since_check else [turn % states.shape[1]]
        self._calls += 1
        if (
            found := self._together(self.call.given(parameters, states, time), checked)
        ) is not None:
            results[:] = found
            return
        for member in range(states.shape[1]):
            one = slice(member, member + 1)
            self._apply(self._member(member), parameters, states[:, one], time, results[:, one])

    def _member(self, member: int) -> Model:
        if member not in self._alone:
            self._alone[member] = self.unknowns.model_with(self._values[:, member])
        return self._alone[member]

    def _together(self, arguments: tuple[Any, ...], checked: Any) -> Array | None:
        """The rule's results, if those of the `checked` members are the same as alone."""
        states, *others = arguments
        try:
            if self.broadcasts and self._whole is None:
                kind: Any = type(self.centre)
                settings = {name: getattr(self.centre, name) for name in kind.model_fields}
                self._whole = kind.model_construct(
                    **settings | self.unknowns.settings_with(self._values)
                )
            if self.broadcasts:
                found = call_on_ensemble(getattr(self._whole, self.centre.rule), states, others)
                for member in checked:
                    rule = getattr(self._member(member), self.centre.rule)
                    alone = call_on_ensemble(rule, states[:, member, None], others)[:, 0]
                    allowed = 1e-12 * np.abs(alone).max()
                    self.broadcasts &= np.allclose(found[:, member], alone, rtol=0, atol=allowed)
        except Exception:  # whatever the user's code makes of an array; alone, a fault will show
            self.broadcasts = False
        return found if self.broadcasts else None
