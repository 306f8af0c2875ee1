"""Output files."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridrunner.errors import writing


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Where to write a file, which takes the place of `path` only once it is whole."""
    with writing(path):
        if path.exists() and not path.is_file():  # Such as a pipe.
            yield path
            return
        target = path.resolve()
        draft = target.with_name(f".{uuid.uuid4().hex}.partial{path.suffix}")
        try:
            yield draft
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
