"""Loadings on sector factors, and the factors' correlations, from a history of prices.

Two names' returns have the correlation a·b·C, for loadings a and b, and C between their sectors.
That is fitted by least squares. A sector's mean return would not do as its factor: it holds each
name's own noise, which raises the loadings and lowers C.
"""

from typing import NamedTuple

import numpy as np

from gridrunner.analysis.loadings import FEWEST_RETURNS, jumps
from gridrunner.arrays import Floats, Ints, equal_runs
from gridrunner.errors import InputError, located, quoted
from gridrunner.numerics.nearest_correlation import nearest_correlation
from gridrunner.readers.prices import Series, read_prices
from gridrunner.readers.sectors import read_sector_of_names
from gridrunner.tables.columns import counted
from gridrunner.tables.join import name_key
from gridrunner.tables.source import Source

_BLOCKS = 20  # Of dates, for the jackknife: its error is then known to about a sixth.
_MOST_SWEEPS, _SETTLED = 500, 1e-7


class SectorLoading(NamedTuple):
    name: str
    sector: str
    loading: float
    loading_stderr: float
    returns: int


class SectorEstimate(NamedTuple):
    loadings: list[SectorLoading]
    sectors: list[str]
    matrix: Floats
    warnings: list[str]


def estimate_sectors(prices: Source, sectors: Source, market: str | None = None) -> SectorEstimate:
    given = read_sector_of_names(sectors)
    sector_of = {name_key(name): sector for name, sector in given.items()}
    with located(prices.file):
        _, every, notes = read_prices(prices, market)
        names = [own for own in every if name_key(own.name) in sector_of]
        if not names:
            raise InputError(f"it has none of the names of {sectors.file}. Spell them alike.")
        own_sectors = [sector_of[name_key(own.name)] for own in names]
        labels = list(dict.fromkeys(own_sectors))
        members = equal_runs(np.array(list(map(labels.index, own_sectors))))
        returns = _returns(names)
        _require_enough(names, returns, members, labels)
    priced = {name_key(own.name) for own in every}
    for left_out, why in (
        ([own.name for own in every if name_key(own.name) not in sector_of], "with no sector"),
        ([name for name in given if name_key(name) not in priced], "with no prices"),
    ):
        notes += [f"left out {counted(left_out, 'name')} {why}"] if left_out else []

    loadings = _loadings(returns, members)
    if whole := [own.name for own, x in zip(names, loadings, strict=True) if abs(x) == 1]:
        notes.append(f"the loading of {counted(whole, 'name')} is held at its limit of 1")
    matrix = _between_sectors(returns, members, loadings)
    if np.linalg.eigvalsh(matrix)[0] < 0:
        fitted, matrix = matrix, nearest_correlation(matrix)
        moved = np.abs(matrix - fitted).max()
        notes.append(f"took the nearest valid matrix, which moves an entry by up to {moved:.2g}")
    counts, errors = np.isfinite(returns).sum(axis=0).tolist(), _jackknife(returns, members)
    rows = zip(names, own_sectors, loadings.tolist(), errors.tolist(), counts, strict=True)
    return SectorEstimate(
        [SectorLoading(own.name, *rest) for own, *rest in rows],  # type: ignore[arg-type]
        labels,
        matrix,
        [f"{note}." for note in notes] + [note for own in names for note in jumps(own)],
    )


def _returns(names: list[Series]) -> Floats:
    """By (period, name), between the days on which most names have a price. Gaps are NaN."""
    days, counts = np.unique(np.concatenate([own.days for own in names]), return_counts=True)
    days = days[2 * counts > len(names)]
    prices = np.full((days.size, len(names)), np.nan)
    for column, own in enumerate(names):
        _, rows, ours = np.intersect1d(days, own.days, return_indices=True)
        prices[rows, column] = own.log_prices[ours]
    return np.diff(prices, axis=0)


def _require_enough(
    names: list[Series], returns: Floats, members: list[Ints], labels: list[str]
) -> None:
    known = np.isfinite(returns)
    for own, moves, given in zip(names, returns.T, known.T, strict=True):
        if given.sum() < FEWEST_RETURNS or moves[given].std() < 1e-12:
            raise InputError(
                f"{quoted(own.name)} has {given.sum()} returns alongside the other names'. Give at "
                f"least {FEWEST_RETURNS} that vary, or remove the column."
            )
    paired = known.T.astype(float) @ known >= FEWEST_RETURNS
    for label, own_rows in zip(labels, members, strict=True):
        if (alone := own_rows[paired[np.ix_(own_rows, own_rows)].sum(axis=1) < 2]).size:
            raise InputError(
                f"{quoted(names[alone[0]].name)} has no other name of sector {quoted(label)} with "
                "prices on its dates, so its own moves cannot be told from the sector's. Add one, "
                "or merge the sector with another."
            )
        for other, rows in zip(labels, members, strict=True):
            if not paired[np.ix_(own_rows, rows)].any():
                raise InputError(
                    f"sectors {quoted(label)} and {quoted(other)} have too few dates in common. "
                    f"Give at least {FEWEST_RETURNS}."
                )


def _correlations(returns: Floats) -> tuple[Floats, Floats]:
    """Of each pair over the dates that it shares; and the number of those, as its weight."""
    known = np.isfinite(returns).astype(float)
    moves = np.nan_to_num(returns)
    counts, sums = known.T @ known, moves.T @ known
    with np.errstate(invalid="ignore", divide="ignore"):
        squares = (moves**2).T @ known - sums**2 / counts
        found = (moves.T @ moves - sums * sums.T / counts) / np.sqrt(squares * squares.T)
    usable = np.isfinite(found) & (counts > FEWEST_RETURNS / 2) & ~np.eye(len(found), dtype=bool)
    return np.where(usable, found, 0), counts * usable


def _loadings(returns: Floats, members: list[Ints]) -> Floats:
    """One factor a sector, by minimum residuals (Harman and Jones, 1966)."""
    loadings = np.empty(returns.shape[1])
    for rows in members:
        observed, weights = _correlations(returns[:, rows])
        eigenvalues, vectors = np.linalg.eigh(observed)
        # From this start, the two names of a sector of two get loadings of one size.
        fit = vectors[:, -1] * np.sqrt(max(eigenvalues[-1], 0) * rows.size / (rows.size - 1))
        for _ in range(_MOST_SWEEPS):
            best = weights * observed @ fit / np.maximum(weights @ fit**2, 1e-300)
            step = (np.clip(best, -1, 1) - fit) / 2  # A whole step would swing back and forth.
            fit = fit + step
            if np.abs(step).max() < _SETTLED:
                break
        loadings[rows] = np.where(np.abs(best) < 1, fit, np.sign(best)) * (np.sign(fit.sum()) or 1)
    return loadings


def _between_sectors(returns: Floats, members: list[Ints], loadings: Floats) -> Floats:
    observed, weights = _correlations(returns)
    by_sector = np.zeros((loadings.size, len(members)))
    for sector, rows in enumerate(members):
        by_sector[rows, sector] = loadings[rows]
    scale = (by_sector**2).T @ weights @ by_sector**2
    matrix = by_sector.T @ (weights * observed) @ by_sector / np.maximum(scale, 1e-300)
    np.fill_diagonal(matrix, 1)
    return np.asarray((matrix + matrix.T) / 2)


def _jackknife(returns: Floats, members: list[Ints]) -> Floats:
    blocks = np.array_split(np.arange(len(returns)), min(_BLOCKS, len(returns)))
    fits = [_loadings(np.delete(returns, block, axis=0), members) for block in blocks]
    return np.asarray(np.std(fits, axis=0) * np.sqrt(len(blocks) - 1))
