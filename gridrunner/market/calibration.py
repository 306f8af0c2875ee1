"""Find the hazard rates that reprice CDS spreads."""

from collections.abc import Callable

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.errors import InputError, quoted
from gridrunner.market.contract import Contract
from gridrunner.market.credit import tenor_label
from gridrunner.market.curves import Curves
from gridrunner.market.pool import Pool
from gridrunner.market.structural import first_passage_curves
from gridrunner.numerics.roots import solve_rising
from gridrunner.units import BASIS_POINT

# Defaults are immediate long before this, so it is a bracket and not a cap.
_LOG_CERTAIN_DEFAULT = 25.0
_VALUES_AT_ONCE = 1 << 21  # 16 MB an array.


def _solve_hazards(value: Callable[[Floats, Ints], Floats], guess: Floats) -> Floats:
    """The hazards at which `value(hazards, which)` is 0: -inf if negative, inf if unbounded."""
    which, low = np.arange(guess.size), np.zeros(guess.size)
    high = low + _LOG_CERTAIN_DEFAULT
    at_zero, at_most = value(low, which), value(np.expm1(high), which)
    hazards = np.select([at_zero > 1e-13, at_zero >= 0, at_most <= 0], [-np.inf, 0, np.inf], np.nan)
    if (rest := which[np.isnan(hazards)]).size:
        roots = solve_rising(
            lambda x, i: value(np.expm1(x), rest[i]),
            low[rest],
            high[rest],
            np.log1p(guess[rest]),
            1e-11,
        )
        hazards[rest] = np.expm1(roots)
    return hazards


def default_curves(pool: Pool, contract: Contract) -> Curves:
    """The pool's curves, bootstrapped under the contract's conventions if they are spreads."""
    credit = pool.credit
    if credit.of_equity:
        return first_passage_curves(pool, contract)
    if not credit.quoted:
        return Curves.ending_at(credit.tenors, credit.values)
    quoted_contracts = [contract.of_tenor(tenor) for tenor in credit.tenors.tolist()]
    starts = np.array([0.0, *(cds.last_payment for cds in quoted_contracts[:-1])])
    if (np.diff([*starts, quoted_contracts[-1].maturity]) <= 0).any():
        raise InputError(f"{pool.source}: two tenors end on the same standard date. Remove one.")
    hazards = np.zeros_like(credit.values)
    # A name's hazard is flat from one of its own quotes to the next, across any empty tenor.
    settled = np.zeros(pool.weights.size, np.intp)
    for piece, cds in enumerate(quoted_contracts):
        names = np.flatnonzero(~np.isnan(credit.values[piece]))
        unsettled = np.arange(starts.size)[:, None] >= settled[names]
        known = Curves(starts, np.where(unsettled, np.nan, hazards[:, names]))
        spreads, losses = credit.values[piece, names] * BASIS_POINT, 1 - pool.recoveries[names]
        solved = _next_hazards(known, spreads, losses, cds)
        if (failed := ~np.isfinite(solved)).any():
            raise _no_curve(pool, names[failed][0], piece, solved[failed][0], contract)
        hazards[:, names] = np.where(unsettled, solved, known.hazards)
        settled[names] = piece + 1
    return Curves(starts, hazards)


def _next_hazards(known: Curves, spreads: Floats, losses: Floats, contract: Contract) -> Floats:
    """Each name's hazard for the pieces that are still NaN."""

    def value(hazard: Floats, which: Ints) -> Floats:
        hazards = known.hazards[:, which]
        trial = Curves(known.starts, np.where(np.isnan(hazards), hazard, hazards))
        protection, annuity = contract.single_name_legs(trial)
        return losses[which] * protection - spreads[which] * annuity

    return _solve_hazards(value, spreads / np.maximum(losses, 0.01))


def _no_curve(pool: Pool, name: int, piece: int, hazard: float, contract: Contract) -> InputError:
    written = tenor_label(pool.credit.tenors[piece])
    cause = (
        "is so far below the shorter tenors that it needs a negative hazard"
        if hazard < 0
        else "is more than even certain default would cost"
    )
    return InputError(
        f"{pool.source}: {quoted(pool.names[name])}: the {written} spread of "
        f"{pool.credit.values[piece, name]:g} bp {cause}, at recovery {pool.recoveries[name]:g} "
        f"with {contract.legs.name} legs. Correct the spread or the recovery, or leave the cell "
        "empty."
    )


def scale_to_hazard(pool: Pool, curves: Curves, contract: Contract, hazards: Floats) -> Floats:
    """Factors on all curves that give these mean hazards to maturity; NaN where none does."""
    mean = pool.copies * curves.cumulative(np.array(contract.maturity)) @ pool.weights
    if mean == 0:
        return np.where(hazards == 0, 0, np.nan)
    return np.asarray(hazards * contract.maturity / mean)


def scale_to_spread(pool: Pool, curves: Curves, contract: Contract, spreads_bp: Floats) -> Floats:
    """Factors on all curves that give these index spreads; NaN where none does."""
    peak = curves.hazards.max() or 1.0

    def value(peak_hazard: Floats, spreads: Floats) -> Floats:
        hazards = curves.hazards[:, None, :] * (peak_hazard[:, None] / peak)
        legs = contract.single_name_legs(Curves(curves.starts, hazards.reshape(len(hazards), -1)))
        protection, annuity = (leg.reshape(peak_hazard.size, -1) for leg in legs)
        return (protection * (1 - pool.recoveries) - spreads[:, None] * annuity) @ pool.weights

    def solve(spreads: Floats) -> Floats:
        return _solve_hazards(lambda hazard, which: value(hazard, spreads[which]), 2 * spreads)

    values = spreads_bp.size * pool.weights.size * contract.schedule.dates.size
    parts = np.array_split(
        spreads_bp * BASIS_POINT, min(int(values // _VALUES_AT_ONCE) + 1, spreads_bp.size)
    )
    scales = np.concatenate([solve(part) for part in parts]) / peak
    return np.where(np.isfinite(scales), scales, np.nan)
