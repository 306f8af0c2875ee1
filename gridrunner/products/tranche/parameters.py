"""The parameters of a tranche study."""

import os
import re
from pathlib import PurePath
from typing import Any

from gridrunner.engines import ENGINES
from gridrunner.errors import InputError, quoted
from gridrunner.market.legs import LEGS
from gridrunner.market.matrix_file import read_matrix
from gridrunner.market.pool import MAX_EQUAL_NAMES, Pool
from gridrunner.market.pool_file import read_pool
from gridrunner.market.tranches import STANDARD_SETS, TrancheKind
from gridrunner.models.copulas import COPULAS
from gridrunner.models.recovery import RECOVERY_MODELS
from gridrunner.parameters.base import Flag, Parameter, Value
from gridrunner.parameters.call import parse_call, quote
from gridrunner.parameters.inputs import Inputs
from gridrunner.parameters.number import FRACTION, Number

FROM_POOL = "pool"
_NAMES = Number(1, MAX_EQUAL_NAMES, whole=True, advice='For an infinite pool, use engine = "lhp".')


class _PoolKind:
    def parse(self, raw: Any, inputs: Inputs) -> Value:
        if hasattr(raw, "to_csv"):
            # A DataFrame takes the path of a file, so that it is checked and stored like one.
            named = raw.index.dtype.kind not in "iu" and "name" not in raw.columns
            text = raw.to_csv(index=named, index_label="name", na_rep="NaN", lineterminator="\n")
            raw = inputs.add(text.encode())
        if isinstance(raw, os.PathLike):
            raw = PurePath(raw).as_posix()
        if isinstance(raw, str) and not re.fullmatch(r"\s*-?\d+\s*", raw):
            return Value(raw, read_pool(raw, inputs.read(raw)))
        count = int(_NAMES.check(raw))
        return Value(count, Pool.of_equal_names(count))


class _CorrelationKind:
    def parse(self, raw: Any, inputs: Inputs) -> Value | list[Value]:
        if getattr(raw, "ndim", 0) == 2:
            text = (
                raw.to_csv()
                if hasattr(raw, "to_csv")
                else "\n".join(",".join(map(repr, row)) for row in raw.tolist())
            )
            raw = f'matrix(file="{inputs.add(text.encode())}")'
        if not (isinstance(raw, str) and raw.strip()[:1].isalpha()):
            return FRACTION.parse(raw, inputs)
        name, arguments = parse_call(raw)
        if name == FROM_POOL and not arguments:
            return Value(FROM_POOL, FROM_POOL)
        if name == "matrix" and set(arguments) == {"file"}:
            files = arguments["file"]
            values = [
                Value(f"matrix(file={quote(file)})", read_matrix(file, inputs.read(file)))
                for file in ([files] if isinstance(files, str) else files)
            ]
            return values[0] if isinstance(files, str) else values
        raise InputError(
            f'cannot read {quoted(raw)}. Give {FRACTION}, "pool" for the pool\'s loadings, '
            'or matrix(file="...").'
        )


_BASIS_POINTS = Number(0, 1e6, basis_points=True)

PARAMETERS = (
    Parameter("pool", "A number of equal names, or a pool file", _PoolKind(), 125),
    Parameter(
        "hazard",
        "Flat hazard rate. With a pool file, all curves are scaled to this mean to maturity",
        Number(0, 10, fraction=True, advice="For basis points, use spread_bp."),
        units="1/year",
    ),
    Parameter(
        "spread_bp", "In place of hazard: the index par spread to match", _BASIS_POINTS, units="bp"
    ),
    Parameter("hazard_scale", "Multiplies every hazard rate, after the above", Number(0, 1e4), 1),
    Parameter("recovery", "Mean recovery. The default is the pool's column, else 0.4", FRACTION),
    Parameter("recovery_model", "How recovery varies around its mean", RECOVERY_MODELS, "constant"),
    Parameter("copula", "How defaults depend on one another", COPULAS, "gaussian"),
    Parameter(
        "correlation",
        'A number from 0 to 1, "pool" for the loadings in the pool file, or matrix(file="...")',
        _CorrelationKind(),
    ),
    Parameter(
        "hazard_dispersion",
        "For equal names: spread hazards evenly over mean × (1 ± this)",
        FRACTION,
        0,
    ),
    Parameter(
        "loading_dispersion", "For equal names: spread loadings evenly over √ρ ± this", FRACTION, 0
    ),
    Parameter(
        "tranche",
        f'A range such as "3-7%", a basket such as "2nd-to-default", or a standard set: '
        f"{', '.join(STANDARD_SETS)}",
        TrancheKind(),
        always_axis=True,
    ),
    Parameter("engine", "How the pool's loss distribution is found", ENGINES, "exact"),
    Parameter(
        "maturity",
        "Time to the last payment",
        Number(0.001, 100, advice="It is in years."),
        5,
        "years",
    ),
    Parameter("frequency", "Payments a year", Number(1, 366, whole=True), 4, "1/year"),
    Parameter(
        "rate",
        "Continuously compounded flat interest rate",
        Number(-0.2, 1, exclude_high=True, fraction=True),
        0.03,
        "1/year",
    ),
    Parameter("coupon_bp", "Running coupon behind the upfront", _BASIS_POINTS, 100, "bp"),
    Parameter("legs", "When losses and premium are paid", LEGS, "midpoint"),
    Parameter("amortization", "Recoveries write the structure down from the top", Flag(), True),
)
