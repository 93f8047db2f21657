"""The one error that users see, and the means to say where it arose."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

KeyPath = tuple[str | int, ...]


class InputError(ValueError):
    """Something that the user gave cannot be used: `cause` says why, and `key` where."""

    def __init__(self, cause: str, *key: str | int) -> None:
        super().__init__(cause, *key)
        self.cause = cause
        self.key: KeyPath = key

    def __str__(self) -> str:
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.key)
        place = "".join(steps).removeprefix(".")
        return f"{place}: {self.cause}" if place else self.cause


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
    nearest = get_close_matches(str(word).lower(), choices, n=1)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {', '.join(choices)}" if choices else "none is expected here"
