"""Call a user's NumPy model once for a whole ensemble, and refuse one that mixes its members up.

A transform, a sum or a shift along the wrong axis gives results of the right shape, and so must be
found by trial: a member's result may not depend on the others.
"""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from kalmanac.compiler.callbacks import (
    CALLS_PER_CHECK,
    Callback,
    blaming,
    check_repeated,
    place_of,
)
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array

# Shares of a component's largest result, and of any component's. They leave room for single
# precision, and for an accurate adaptive solver whose steps the members share.
_OWN_TOLERANCE, _SHARED_TOLERANCE = 1e-5, 1e-7


class EnsembleCallback(Callback):
    def fill(self, parameters: Array, states: Array, time: float, results: Array) -> None:
        finite = np.isfinite(states).all(axis=0)
        if not finite.any():
            return
        columns = slice(None) if finite.all() else finite
        function = getattr(self.owner(), self.name)
        ensemble, *others = self.call.given(parameters, states[:, columns], time)
        results[:, columns] = found = call_on_ensemble(function, ensemble, others)
        self.calls += 1
        if self.calls % CALLS_PER_CHECK == 0:
            # A fault may begin late in a run. One more call shows a draw and a mix-up alike.
            member = self.calls // CALLS_PER_CHECK % ensemble.shape[1]
            copies = np.repeat(ensemble[:, member, None], ensemble.shape[1], axis=1)
            if not _is_same(found, member, call_on_ensemble(function, copies, others)[:, member]):
                check_repeated(
                    function, found, call_on_ensemble(function, ensemble, others), is_model=True
                )
                _refuse_mixing(function)


def try_on_ensembles(function: Callable[..., Any], typical: Array, *others: Any) -> None:
    """Try a function on a few members near a typical state, together and one by one."""
    members = 2 if typical.size == 3 else 3  # not square, so that a transpose shows
    alike = np.repeat(typical[:, None], members, axis=1)
    first, second = (call_on_ensemble(function, alike, others) for _ in range(2))
    check_repeated(function, first, second, is_model=True)
    call_on_ensemble(function, typical[:, None], others)

    sizes = np.where(typical, typical, np.abs(typical).max() or 1)[:, None]
    ensemble = alike + 0.05 * sizes * np.cos(np.arange(alike.size) ** 2).reshape(alike.shape) ** 2
    try:
        together = call_on_ensemble(function, ensemble, others)
        alone = [call_on_ensemble(function, member[:, None], others)[:, 0] for member in ensemble.T]
    except InputError:  # the function need not be defined at those states
        return
    if not all(_is_same(together, member, each) for member, each in enumerate(alone)):
        _refuse_mixing(function)


def call_on_ensemble(function: Callable[..., Any], ensemble: Array, others: Any) -> Array:
    """The function's result (component, member), or one message that says what is wrong with it."""
    size, members = ensemble.shape
    try:
        with blaming(function), np.errstate(all="ignore"):
            returned = function(ensemble.copy(), *map(copy.copy, others))
            if isinstance(returned, tuple | list):  # a component's result may be one number
                returned = [row if np.ndim(row) else np.full(members, row) for row in returned]
            result = np.asarray(returned, dtype=float)
    except InputError as error:
        raise InputError(
            f"{error.cause} (the state is an ensemble (component, member), here {ensemble.shape})",
            *error.key,
        ) from error
    if returned is None:
        raise InputError(f"{place_of(function)} returns nothing")
    if result.size != ensemble.size or (members > 1 and result.shape[-1] != members):
        raise InputError(
            f"{place_of(function)} returns the shape {result.shape}, and should return that of "
            f"the ensemble (component, member), here {ensemble.shape}"
        )
    return result.reshape(size, members)


def _is_same(together: Array, member: int, alone: Array) -> bool:
    sizes = np.abs(np.where(np.isfinite(together), together, 0)).max(axis=1)
    allowed = _OWN_TOLERANCE * sizes + _SHARED_TOLERANCE * sizes.max()
    return np.allclose(together[:, member], alone, rtol=0, atol=allowed, equal_nan=True)


def _refuse_mixing(function: Callable[..., Any]) -> None:
    raise InputError(
        f"{place_of(function)} mixes up the members: one's result depends on the others. The state "
        "is (component, member), so give each transform, sum or shift axis=0. An adaptive solver "
        "that takes all members at once needs a tolerance of about 1e-8"
    )
