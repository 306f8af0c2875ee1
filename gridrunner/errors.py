"""The errors that users see, and helpers for wording them."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """A study, file or argument that cannot be used. The message gives the cause and remedy."""


class RunError(RuntimeError):
    """The cluster or the storage failed. Finished cells are kept, and running again resumes."""


@contextmanager
def located(where: str | None) -> Iterator[None]:
    """Prefix any `InputError` raised inside with the file, key or row that it concerns."""
    try:
        yield
    except InputError as error:
        if not where:
            raise
        raise InputError(f"{where}: {error}") from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Make the folder for an output file, and explain any failure to write it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error}. Choose another place.") from None


def nearest(name: str, known: Iterable[str]) -> str | None:
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    typed = name.lower()
    close = difflib.get_close_matches(typed, by_lower_case, n=1) or [
        candidate for candidate in by_lower_case if len(typed) > 2 and candidate.startswith(typed)
    ]
    return by_lower_case[close[0]] if close else None


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    choices = list(known)
    guess = nearest(name, choices)
    hint = f"Did you mean {guess!r}? " if guess else ""
    listing = f"Choose from: {', '.join(choices)}." if choices else "Remove it."
    return InputError(f"unknown {kind} {quoted(name)}. {hint}{listing}")


def quoted(value: object, limit: int = 80) -> str:
    """A user's value for a message: escaped, and cut short if it is long."""
    text = repr(value)
    return text if len(text) <= limit else f"{text[: limit - 3]}..."
