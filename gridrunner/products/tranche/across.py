"""Value a book at many correlations from a few, with the error checked."""

from dataclasses import replace

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.tranches import APPROXIMATE_SLACK
from gridrunner.engines.variants import Variants
from gridrunner.models.copulas.base import Correlation
from gridrunner.numerics import interpolation
from gridrunner.products.tranche.parts import Part
from gridrunner.products.tranche.scene import Scene
from gridrunner.products.tranche.valuation import SPREAD_FLOOR

FEWEST_CORRELATIONS = 40
# The promised spread is the ratio of two quantities, each interpolated in logarithms to this.
_TOLERANCE = 2e-6
_FIRST_DEGREE = 12
# How much looser the promise is for the other parts.
_SLACK = {Part.LOSS: 5.0, Part.HIT: 50.0}
_MOST_HORIZONS_AT_ONCE = 50_000
_TINY = 1e-30


def value_across(scene: Scene, correlations: Floats) -> dict[Part, Floats]:
    """The scene's parts by (correlation, case, tranche), for ascending correlations."""
    parts = sorted(scene.parts | ({Part.ANNUITY} if Part.PROTECTION in scene.parts else set()))
    every_case = replace(scene, case=np.arange(scene.book.size), parts=frozenset(parts))
    shape = (len(parts), scene.book.size, len(scene.tranches))

    def encoded(_: object, angles: Floats) -> Floats:
        values = _value_at(every_case, np.sin(angles) ** 2)
        if Part.PROTECTION in values:
            values[Part.PROTECTION] += SPREAD_FLOOR * values[Part.ANNUITY]
        columns = [
            values[x] / _SLACK[x] if x in _SLACK else np.log(values[x] + _TINY) for x in parts
        ]
        return np.stack(columns, axis=1).reshape(angles.size, -1)

    # With ρ = sin²(angle), prices are smooth at both ends, where they move like square roots.
    angles, one_run = np.arcsin(np.sqrt(correlations)), np.zeros(correlations.size, np.intp)
    tolerance = _TOLERANCE * (APPROXIMATE_SLACK if scene.structure.approximate else 1)
    table = interpolation.evaluate(
        encoded, one_run, angles, tolerance, int(np.prod(shape)), _FIRST_DEGREE
    )
    columns = zip(parts, table.reshape(-1, *shape).swapaxes(0, 1), strict=True)
    values = {x: np.clip(y * _SLACK[x], 0, 1) if x in _SLACK else np.exp(y) for x, y in columns}
    if Part.PROTECTION in values:
        protection = values[Part.PROTECTION] - SPREAD_FLOOR * values[Part.ANNUITY]
        values[Part.PROTECTION] = np.where(protection < 1e-13, 0, protection)
    return values


def _value_at(scene: Scene, correlations: Floats) -> dict[Part, Floats]:
    model, book, count = scene.model, scene.book, correlations.size
    horizons = count * sum(d.cases.size * d.contract.schedule.dates.size for d in book.deals)
    if model.sweeps and correlations.max() < 1 and horizons <= _MOST_HORIZONS_AT_ONCE:
        swept = replace(model, variants=Variants(rho=correlations))
        together = replace(
            scene, model=swept, book=book.repeated(count), case=np.arange(count * book.size)
        )
        return {part: x.reshape(count, book.size, -1) for part, x in together.valued.parts.items()}
    each = [
        replace(scene, model=replace(model, correlation=Correlation(rho))).valued.parts
        for rho in correlations.tolist()
    ]
    return {part: np.stack([values[part] for values in each]) for part in scene.parts}
