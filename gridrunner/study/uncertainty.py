"""The `[uncertainty]` section: parameters drawn along the dimension `sample`."""

import hashlib
import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from gridrunner.arrays import Floats
from gridrunner.errors import InputError, located, quoted, unknown
from gridrunner.parameters.base import Kind, Parameter, Value
from gridrunner.parameters.grid import Grid, Setting
from gridrunner.parameters.inputs import Inputs
from gridrunner.parameters.number import Number
from gridrunner.study.laws import parse_law
from gridrunner.study.ranges import MAX_AXIS_LENGTH

DIM = "sample"
DRAWS_FILE = "draws_"
OPTIONS = ("samples", "method", "seed", "rank_correlation")
METHODS = ("sobol", "latin_hypercube", "saltelli")
SAMPLES, SEED = Number(2, MAX_AXIS_LENGTH, whole=True), Number(0, 2**53, whole=True)
_MOST_DRAWS = 1_000_000
DEFAULT_SAMPLES = 1024


@dataclass(frozen=True)
class Uncertainty:
    section: dict[str, Any]  # With its defaults filled in.
    settings: dict[str, Setting]
    means: dict[str, Value]

    def at_mean(self, grid: Grid) -> Grid:
        """The grid without `sample`, at the mean of each law."""
        fixed = {name: Setting(None, (mean,)) for name, mean in self.means.items()}
        return Grid.of({name: s for name, s in {**grid.settings, **fixed}.items() if name != DIM})


def flattened(section: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads an unquoted `copula.df` as a table."""
    flat: dict[str, Any] = {}
    for key, raw in section.items():
        flat |= (
            {f"{key}.{inner}": law for inner, law in raw.items()}
            if isinstance(raw, Mapping)
            else {key: raw}
        )
    return flat


def parse_uncertainty(
    section: Mapping[str, Any],
    limits: Mapping[str, Number],
    kinds: Mapping[str, Kind],
    inputs: Inputs,
) -> Uncertainty:
    """`limits` and `kinds` have those of every drawn parameter."""
    if not limits:
        raise InputError(
            'no parameter is drawn. Add one, such as recovery = "beta(mean=0.4, sd=0.1)".'
        )
    options = _options(section, list(limits))
    section = {**options, **{name: section[name] for name in limits}}
    # The draws are kept with the input files, so that no change in SciPy can relabel a store.
    name = f"{DRAWS_FILE}{hashlib.sha256(json.dumps(section).encode()).hexdigest()[:12]}"
    if name not in inputs.files:
        inputs.files[name] = _draw(section, limits).astype("<f8").tobytes()
    table = np.frombuffer(inputs.files[name], "<f8").reshape(len(limits), -1)
    settings = {DIM: Setting(DIM, tuple(Value(i, i) for i in range(table.shape[1] - 1)))}
    means = {}
    for (key, limit), (mean, *drawn) in zip(limits.items(), table.tolist(), strict=True):
        numbers = [round(x) for x in (mean, *drawn)] if limit.whole else [mean, *drawn]
        # Only a whole number, such as a pool's size, can stand for more than itself.
        parsed: dict[float, Any] = {
            x: kinds[key].parse(x, inputs) if limit.whole else Value(x, x) for x in set(numbers)
        }
        means[key], settings[key] = (
            parsed[numbers[0]],
            Setting(DIM, tuple(map(parsed.__getitem__, numbers[1:]))),
        )
    return Uncertainty(section, settings, means)


def numeric_limits(parameter: Parameter) -> Number:
    limits = (
        parameter.kind
        if isinstance(parameter.kind, Number)
        else getattr(parameter.kind, "limits", None)
    )
    if limits is None:
        raise InputError(
            f"{parameter.name} is not a number. Make it an axis, or draw an argument, as "
            '"copula.df".'
        )
    return limits


def _options(section: Mapping[str, Any], drawn: list[str]) -> dict[str, Any]:
    with located("samples"):
        samples = int(SAMPLES.check(section.get("samples", DEFAULT_SAMPLES)))
    with located("seed"):
        seed = int(SEED.check(section.get("seed", 0)))
    if (method := str(section.get("method", "sobol")).lower()) not in METHODS:
        raise unknown("method", method, METHODS)
    if method == "saltelli" and samples * (len(drawn) + 2) > _MOST_DRAWS:
        raise InputError(f"saltelli would price over {_MOST_DRAWS:,} samples. Use fewer.")
    with located("rank_correlation"):
        pairs = _pairs(section.get("rank_correlation", []), drawn)
        if pairs and method == "saltelli":
            raise InputError(
                'Sobol indices need independent parameters. Remove it, or use method = "sobol".'
            )
    return {"samples": samples, "method": method, "seed": seed, "rank_correlation": pairs}


def _pairs(raw: Any, drawn: list[str]) -> list[list[Any]]:
    rows = raw if isinstance(raw, list | tuple) else [raw]
    pairs: dict[frozenset[str], list[Any]] = {}
    for row in rows:
        if not isinstance(row, list | tuple) or len(row) != 3 or row[0] == row[1]:
            raise InputError(
                f'cannot read {quoted(row)}. Write [["hazard_scale", "recovery", -0.5]].'
            )
        for name in row[:2]:
            if name not in drawn:
                raise unknown("drawn parameter", str(name), drawn)
        if frozenset(row[:2]) in pairs:
            raise InputError(f"{row[0]} and {row[1]} are paired twice. Keep one.")
        pairs[frozenset(row[:2])] = [*row[:2], Number(-1, 1, fraction=True).check(row[2])]
    return list(pairs.values())


def _draw(section: Mapping[str, Any], limits: Mapping[str, Number]) -> Floats:
    """By parameter: its law's mean, and then its draws."""
    rows = []
    for (name, limit), uniform in zip(
        limits.items(), _uniforms(section, list(limits)).T, strict=True
    ):
        with located(name):
            law = parse_law(section[name], limit)
            drawn = np.asarray(law.ppf(uniform), float)
            ends = [
                end
                for end in law.support()
                if np.isfinite(end)
                and not np.isclose(end, (limit.low, limit.high), 1e-12, 1e-12).any()
            ]
            if bad := [x for x in (*ends, *np.unique(drawn)) if not limit.admits(x)]:
                remedy = (
                    "Use discrete(values=[...])."
                    if limit.whole
                    else "Narrow the law, or use beta or normal."
                )
                raise InputError(
                    f"{section[name]} reaches {bad[-1]:g}, which is not {limit}. {remedy}"
                )
            if limit.basis_points:
                limit.check(float(f"{law.mean():.3g}"))  # Refuses what looks like a fraction.
            rows.append([float(f"{law.mean():.12g}"), *drawn])
    return np.array(rows)


def _uniforms(section: Mapping[str, Any], names: list[str]) -> Floats:
    from scipy.stats import qmc

    count, method, random = len(names), section["method"], np.random.default_rng(section["seed"])
    engine = qmc.LatinHypercube if method == "latin_hypercube" else qmc.Sobol
    with warnings.catch_warnings(action="ignore"):  # That powers of 2 are best; the manual says so.
        points = engine(count * (1 + (method == "saltelli")), rng=random).random(section["samples"])
    points = np.clip(points, 1e-12, 1 - 1e-12)
    if method == "saltelli":
        # Two designs A and B, and then A with each parameter in turn taken from B.
        a, b = np.hsplit(points, 2)
        return np.vstack([a, b, *(np.where(np.arange(count) == i, b, a) for i in range(count))])
    if not section["rank_correlation"]:
        return np.asarray(points)
    matrix = np.eye(count)
    for first, second, rank in section["rank_correlation"]:
        i, j = names.index(first), names.index(second)
        # The Gaussian copula with that rank.
        matrix[i, j] = matrix[j, i] = 2 * np.sin(np.pi * rank / 6)
    eigenvalues, vectors = np.linalg.eigh(matrix)
    if eigenvalues[0] < -1e-9:
        raise InputError(
            f"the rank correlations contradict one another (eigenvalue {eigenvalues[0]:.3g}). "
            "Weaken them."
        )
    root = vectors * np.sqrt(np.maximum(eigenvalues, 0)) @ vectors.T
    return np.asarray(np.clip(ndtr(ndtri(points) @ root), 1e-12, 1 - 1e-12))
