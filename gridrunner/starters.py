"""The ready studies and cluster profiles that `gridrunner init` writes out."""

import re
import shlex
import tomllib
from difflib import get_close_matches
from pathlib import Path

from gridrunner.errors import InputError, unknown, writing

DEFAULT = "quickstart"
_PACKAGE = Path(__file__).parent
# A wheel carries these folders inside the package; a checkout has them alongside.
_HOME = _PACKAGE if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent
_FOLDER = _HOME / "scenarios"


def cluster_files() -> dict[str, Path]:
    return {
        path.stem: path
        for path in sorted((_HOME / "cluster").iterdir())
        if path.suffix in (".toml", ".sh")
    }


def next_step(written: Path) -> str:
    path = shlex.quote(str(written))
    if written.stem not in cluster_files():
        return f"gridrunner run {path}"
    command = (
        f"sbatch {path} STUDY"
        if written.suffix == ".sh"
        else f"gridrunner plan STUDY --cluster {path}"
    )
    return f"edit it, then: {command}"


def starter_titles() -> dict[str, str]:
    paths = sorted(_FOLDER.glob("*.toml"), key=lambda path: (path.stem != DEFAULT, path.stem))
    return {path.stem: tomllib.loads(path.read_text("utf-8"))["title"] for path in paths}


def _files_for(target: Path) -> dict[Path, bytes]:
    if source := cluster_files().get(target.stem):
        return {target.with_name(source.name): source.read_bytes()}
    known = [*starter_titles(), *cluster_files()]
    # A name that adds a word or a number to a starter's is the user's own, not a slip.
    extended = any(re.search(rf"(?<![a-z]){name}(?![a-z])", target.stem) for name in known)
    if not extended and get_close_matches(target.stem, known, cutoff=0.8):
        raise unknown("starter", target.stem, known, "gridrunner list starters")
    study = (_FOLDER / f"{target.stem if target.stem in known else DEFAULT}.toml").read_bytes()
    data = re.findall(r"data/[\w.-]+\w", study.decode())
    return {target: study} | {target.parent / name: (_FOLDER / name).read_bytes() for name in data}


def write_starter(name: str) -> list[Path]:
    """Write `NAME.toml` and its data, and return their paths. A new name gets the default study."""
    files = _files_for(Path(f"{name.removesuffix('.toml').removesuffix('.sh')}.toml"))
    for path, content in files.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(
                f"{path} exists and differs, so it is left alone. Move it, or use another folder."
            )
    for path, content in files.items():
        with writing(path):
            path.write_bytes(content)
    return list(files)
