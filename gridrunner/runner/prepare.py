"""Find, check, make or mend the store that a study is to go into."""

import os
import sys
import time
from collections.abc import Iterable
from pathlib import Path

from gridrunner.arrays import Ints
from gridrunner.errors import InputError
from gridrunner.runner.plan import choose_layout
from gridrunner.runner.reuse import Reuse
from gridrunner.runner.spot_check import outdated_result
from gridrunner.store.frame import ROOT, Frame
from gridrunner.store.layout import Layout
from gridrunner.store.lease import wait_until_free
from gridrunner.store.location import Location
from gridrunner.store.store import Store, storage_errors
from gridrunner.store.survey import Survey, survey_blocks
from gridrunner.study.study import ResolvedStudy

MAX_BLOCKS = 10**7
_QUIET_SECONDS = 5
_OUR_OWN = (".gridrunner-", f"{ROOT}.")  # What can be in a folder before it is a store.
_OUTDATED = "has results from before a correction, perhaps of how a file is read"

Where = str | os.PathLike[str] | None


def destination(study: ResolvedStudy, out: Where) -> Location:
    return Location.of(out or study.home or Path("outputs", f"{study.name}.zarr"))


def wait_until_made(study: str) -> None:
    """A part may start while `submit` is still making the store that it is to read."""
    location = Location.of(study)
    with storage_errors(location):
        wait_until_free(location)


def reusable(reuse: Where, new: Location, study: ResolvedStudy) -> Location | None:
    if reuse is None:
        return None
    if (old := Location.of(reuse)).url == new.url:
        raise InputError(f"--reuse {old} is the store to be written. Give a new one with --out.")
    store = Store(old)
    store.check_shape()
    Reuse(store, study)
    if example := outdated_result(store):
        say([f"{old} {_OUTDATED}: {example}. So nothing is copied from it."])
        return None
    return old


def refuse_if_foreign(location: Location) -> None:
    children = location.children()  # Before the root, which is the first file of a new store.
    is_empty = children is not None and all(name.startswith(_OUR_OWN) for name in children)
    if not is_empty and not Frame(location).is_ours:
        raise InputError(
            f"{location} exists and is not a gridrunner store, so it is left alone. "
            "Choose another path with --out."
        )


def store_or_layout(study: ResolvedStudy, location: Location, overwrite: bool) -> Store | Layout:
    """The store if it already holds this study, or else the layout of a new one."""
    frame = Frame(location)
    if frame.is_store and not frame.spare:
        Store(location).check_shape()
    if frame.is_store and not overwrite:
        store = Store(location)
        store.mend_inputs(study.inputs.files)
        if changes := store.differences_from(study):
            raise InputError(
                f"{location} holds a different study: {'; '.join(changes[:5])}. "
                f"Give a new store with --out, and --reuse {location} to copy the cells that "
                "match; or replace it with --overwrite."
            )
        if example := outdated_result(store):
            raise InputError(
                f"{location} {_OUTDATED}: {example}. It still opens. Price the study into a new "
                "store with --out, or replace it with --overwrite."
            )
        return store
    refuse_if_foreign(location)
    layout = choose_layout(study)
    if layout.blocks > MAX_BLOCKS:
        raise InputError(
            f"the study makes {layout.blocks:,} blocks, more than the limit of {MAX_BLOCKS:,} in "
            "one store. Split it into several studies."
        )
    return layout


def made_whole(study: ResolvedStudy, location: Location, found: Store | Layout) -> Store:
    """Call it with the store's lease held."""
    if isinstance(found, Layout):
        found = Store.create(location, study, found)
        found.differences_from(study)  # It then need not parse the inputs again.
        return found
    if damaged := found.frame.damaged_files():
        say([f"Mended {len(damaged)} of the store's files, such as {damaged[0]}."])
    found.mend_frame()
    if study.title:
        found.frame.update(lambda _: {"title": study.title})
    return found


def take_stock(store: Store, blocks: Ints, visible: bool) -> Survey:
    """Read these blocks, to find those that are not finished and whole."""
    next_word = time.monotonic() + _QUIET_SECONDS

    def tell(seen: int) -> None:
        nonlocal next_word
        if visible and time.monotonic() > next_word:
            say([f"Checking the store: block {seen:,} of {blocks.size:,}"])
            next_word = time.monotonic() + _QUIET_SECONDS

    return survey_blocks(store, blocks, True, tell)


def say(notes: Iterable[str]) -> None:
    for note in notes:
        print(note, file=sys.stderr)
