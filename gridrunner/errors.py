"""The errors that users see, and helpers for wording them."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

_MOST_CHOICES = 20
_MOST_SIMILAR = 4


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


def unknown(kind: str, name: str, known: Iterable[str], listed_by: str = "") -> InputError:
    """The error for a name that does not exist, with the nearest one that does.

    Of many names it gives only the closest, and the command `listed_by` that shows the rest.
    """
    choices = list(known)
    if len(choices) <= _MOST_CHOICES:
        guess = nearest(name, choices)
        listing = f"Choose from: {', '.join(choices)}." if choices else "Remove it."
    else:
        guess, *others = _similar(name, choices) or [""]
        listing = f"Also close: {', '.join(others)}. " if others else ""
        rest = f"{', '.join(choices[:_MOST_CHOICES])} and {len(choices) - _MOST_CHOICES:,} more"
        listing += f"`{listed_by}` shows them all." if listed_by else f"Choose from: {rest}."
    hint = f"Did you mean {guess!r}? " if guess else ""
    return InputError(f"unknown {kind} {quoted(name)}. {hint}{listing}")


def _similar(name: str, choices: list[str]) -> list[str]:
    """Likely slips first, then names that hold this one as a word, then remoter ones."""
    by_lower_case, typed = {choice.lower(): choice for choice in choices}, name.lower()
    slips = difflib.get_close_matches(typed, by_lower_case, _MOST_SIMILAR, cutoff=0.8)
    holding = [choice for choice in by_lower_case if f"_{typed}_" in f"_{choice}_"]
    found = [by_lower_case[choice] for choice in dict.fromkeys(slips + holding)]
    return found[:_MOST_SIMILAR] or list(filter(None, [nearest(name, choices)]))


def quoted(value: object, limit: int = 80) -> str:
    """A user's value for a message: escaped, and cut short if it is long."""
    text = repr(value)
    return text if len(text) <= limit else f"{text[: limit - 3]}..."
