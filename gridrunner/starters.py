"""The ready studies that `gridrunner init` writes out."""

import re
import tomllib
from difflib import get_close_matches
from pathlib import Path

from gridrunner.errors import InputError, unknown, writing

DEFAULT = "quickstart"
_PACKAGE = Path(__file__).parent
# A wheel carries the folder inside the package; a checkout has it alongside.
_FOLDER = next(
    path for path in (_PACKAGE / "scenarios", _PACKAGE.parent / "scenarios") if path.is_dir()
)


def starter_titles() -> dict[str, str]:
    paths = sorted(_FOLDER.glob("*.toml"), key=lambda path: (path.stem != DEFAULT, path.stem))
    return {path.stem: tomllib.loads(path.read_text("utf-8"))["title"] for path in paths}


def write_starter(name: str) -> list[Path]:
    """Write `NAME.toml` and its data, and return their paths. A new name gets the default study."""
    target = Path(f"{name.removesuffix('.toml')}.toml")
    known = starter_titles()
    if target.stem not in known and get_close_matches(target.stem, known, cutoff=0.8):
        raise unknown("starter study", target.stem, known)
    study = (_FOLDER / f"{target.stem if target.stem in known else DEFAULT}.toml").read_bytes()
    files = {target: study}
    for data in re.findall(r"data/[\w.-]+\w", study.decode()):
        files[target.parent / data] = (_FOLDER / data).read_bytes()

    for path, content in files.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(
                f"{path} exists and differs, so it is left alone. Move it, or use another folder."
            )
    for path, content in files.items():
        with writing(path):
            path.write_bytes(content)
    return list(files)
