"""What several commands share."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from gridrunner.study.study import ResolvedStudy

INCOMPLETE, INTERRUPTED = 1, 130

StudyFile = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a store.")]
ClusterChoice = Annotated[
    str | None,
    typer.Option(
        metavar="PROFILE_OR_ADDRESS", help="A profile, a scheduler's address, or a scheduler file."
    ),
]
StorePath = Annotated[str, typer.Argument(metavar="STORE", help="A store that `run` has made.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a key of the study. Repeatable."),
]


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def load(study: str, overrides: list[str] | None) -> "ResolvedStudy":
    from gridrunner.load import load_study
    from gridrunner.study.file import parse_override

    return load_study(study, dict(map(parse_override, overrides or [])))
