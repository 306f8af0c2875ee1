"""Factor loadings from a history of prices."""

from typing import NamedTuple

import numpy as np

from gridrunner.errors import InputError, located, quoted
from gridrunner.readers.prices import Series, read_prices
from gridrunner.tables.source import Source

FEWEST_RETURNS = 10
_SPLIT, _USUAL_MOVES = 0.35, 15


class Loading(NamedTuple):
    name: str
    loading: float
    loading_stderr: float
    returns: int


def estimate_loadings(source: Source, market: str) -> tuple[list[Loading], list[str]]:
    """Each name's loading, the correlation of its log returns with the market's; and warnings.

    Returns run between the dates on which both have a price. The error is (1 − r²) / √(n − 3).
    """
    with located(source.file):
        index, names, notes = read_prices(source, market)
        assert index
        loadings = [_loading(own, index) for own in names]
    splits = [note for series in (index, *names) for note in jumps(series)]
    return loadings, [f"{note}." for note in notes] + splits


def jumps(series: Series) -> list[str]:
    """One unadjusted split can halve a loading."""
    returns = np.diff(series.log_prices)
    largest = int(np.abs(returns).argmax())
    if abs(returns[largest]) < max(_SPLIT, _USUAL_MOVES * np.median(np.abs(returns))):
        return []
    return [
        f"{quoted(series.name)} moves by {np.expm1(returns[largest]):+.0%} on line "
        f"{series.lines[largest + 1]}. If that is a split, use adjusted prices."
    ]


def _loading(own: Series, market: Series) -> Loading:
    _, ours, theirs = np.intersect1d(own.days, market.days, return_indices=True)
    returns = np.diff([own.log_prices[ours], market.log_prices[theirs]])
    count = returns.shape[1]
    if count < FEWEST_RETURNS:
        raise InputError(
            f"{quoted(own.name)} has {count} returns alongside the market's. "
            f"Give at least {FEWEST_RETURNS}, or remove the column."
        )
    for who, moves in zip((quoted(own.name), "the market"), returns, strict=True):
        if moves.std() < 1e-12:
            raise InputError(f"the returns of {who} never vary. Remove or correct the column.")
    loading = float(np.corrcoef(returns)[0, 1])
    return Loading(own.name, loading, (1 - loading**2) / (count - 3) ** 0.5, count)
