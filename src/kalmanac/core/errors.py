"""The one error that users see, and the means to say where it arose."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

KeyPath = tuple[str | int, ...]
# Text that only a person reads. Rewording what is annotated so recomputes nothing.
Message = str


class InputError(ValueError):
    """Something that you gave cannot be used. It is a ValueError, whose message says where and why.

    Parameters
    ----------
    cause : str
        What is wrong. It is also an attribute.
    *key : str or int
        The path to the setting or argument at fault. It is also an attribute, as a tuple.

    Examples
    --------
    >>> try:
    ...     ka.filters.ETKF(inflaton=1.1)
    ... except ka.InputError as error:
    ...     print(error)
    inflaton: unknown key; did you mean 'inflation'?
    """

    def __init__(self, cause: str, *key: str | int) -> None:
        super().__init__(cause, *key)
        self.cause = cause
        self.key: KeyPath = key

    def __str__(self) -> str:
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.key)
        place = "".join(steps).removeprefix(".")
        return f"{place}: {self.cause}" if place else self.cause


class Notice(UserWarning):
    """Something that works, but that the user should know about."""


def show_notices_plainly() -> None:
    """For commands: a notice is one line, without the place in our code that raised it."""
    warnings.formatwarning = _format_warning


def _format_warning(message: Any, category: type[Warning], *place: Any, **named: Any) -> str:
    return f"{category.__name__}: {message}\n"


@contextmanager
def one_message() -> Iterator[None]:
    """For commands: end with one line and a failing status, rather than with a traceback."""
    show_notices_plainly()
    try:
        yield
    except BrokenPipeError:
        raise SystemExit(1) from None
    except (InputError, OSError, MemoryError) as error:
        print(f"Error: {cause_of(error)}", file=sys.stderr)
        raise SystemExit(2) from None


def cause_of(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return f"there is not enough memory. {error}".strip()
    return f"{type(error).__name__}: {error}"


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Prefix the key of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, *key, *error.key) from None


def suggestion(word: object, known: Iterable[str]) -> str:
    """The nearest known word, or all of them when none is near."""
    choices = sorted(known)
    by_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(word).lower(), by_case, n=1)
    if nearest:
        return f"did you mean '{by_case[nearest[0]]}'?"
    return f"choose from {', '.join(choices)}" if choices else "none is expected here"
