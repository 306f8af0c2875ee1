"""How the tranche parameters that take more than a number are read."""

import datetime
import re
from dataclasses import dataclass, replace
from typing import Any

from gridrunner.errors import InputError, located, quoted, unknown
from gridrunner.market.contract import LONGEST_MATURITY
from gridrunner.market.history import History, combined
from gridrunner.market.pool import MAX_EQUAL_NAMES, Pool
from gridrunner.market.quotes import BaseCurve, IndexQuotes, Quotes
from gridrunner.parameters.base import Value, label_text
from gridrunner.parameters.call import argument, parse_call
from gridrunner.parameters.fit import Fittable, says_fit
from gridrunner.parameters.inputs import Inputs
from gridrunner.parameters.number import FRACTION, Number
from gridrunner.readers.base_curves import read_base_curve
from gridrunner.readers.matrix import MATRIX_OPTIONS, read_matrix
from gridrunner.readers.pool import read_pool
from gridrunner.readers.pool_sources import JOIN_OPTIONS
from gridrunner.readers.quotes import read_index_quotes
from gridrunner.readers.rates import read_rate_curve
from gridrunner.tables.headers import tenor_in_years
from gridrunner.tables.source import Source, from_arguments, is_table, parse_source, remembering
from gridrunner.tables.square import SPARE, refuse_oversized

FROM_POOL, BASEL, MARKET = "pool", "basel", "market"
ALL_DATES = "all"
MAPPINGS = ("none", "atm", "pm", "tlp")
BASIS_POINTS = Number(0, 1e6, basis_points=True)
_NAMES = Number(1, MAX_EQUAL_NAMES, whole=True, advice='For an infinite pool, use engine = "lhp".')
_YEARS = Number(
    0.001,
    LONGEST_MATURITY,
    advice='It is in years, a tenor such as "6M", or a date such as 2031-12-20.',
)
_RATE = Number(-0.2, 1, exclude_high=True, fraction=True)
_read_pool = remembering(read_pool, JOIN_OPTIONS)


def _names_a_table(raw: object) -> bool:
    return is_table(raw) or (isinstance(raw, str) and not re.fullmatch(r"[-+\d.,%eE\s]*", raw))


@dataclass(frozen=True)
class TableKind:
    read: Any  # From a `Source` to the parameter's value.

    def parse(self, raw: object, inputs: Inputs) -> Value:
        source = parse_source(raw, inputs)
        return Value(source.label, self.read(source))


class PoolKind:
    limits = _NAMES  # Of its numbers, for drawing them.

    def parse(self, raw: object, inputs: Inputs) -> Value:
        if not _names_a_table(raw):
            count = int(_NAMES.check(raw))
            return Value(count, Pool.of_equal_names(count))
        source = parse_source(raw, inputs, extra=JOIN_OPTIONS)
        return Value(source.label, _read_pool(source))


class RateKind:
    limits = _RATE

    def parse(self, raw: object, inputs: Inputs) -> Value:
        return (TableKind(read_rate_curve) if _names_a_table(raw) else _RATE).parse(raw, inputs)


class DateKind:
    def parse(self, raw: object, inputs: Inputs) -> Value:
        if isinstance(raw, str) and raw.strip().lower() == ALL_DATES:
            return Value(ALL_DATES, None)  # Written out once the study's files are known.
        try:
            date = datetime.date.fromisoformat(str(raw).strip()[:10])
        except ValueError:
            date = None
        if date is None or not 1902 <= date.year <= 2098:
            raise InputError(
                f"{quoted(raw)} is not a date from 1902 to 2098. Write it as 2026-12-20."
            )
        return Value(date.isoformat(), date)


class MaturityKind:
    limits = _YEARS

    def parse(self, raw: object, inputs: Inputs) -> Value:
        is_date = isinstance(raw, datetime.date) or (
            isinstance(raw, str) and re.match(r"\s*\d+[-/.]\w+[-/.]", raw)
        )
        if is_date:
            return DateKind().parse(raw, inputs)
        if isinstance(raw, str) and (years := tenor_in_years(raw)):
            raw = years
        return _YEARS.parse(raw, inputs)


@dataclass(frozen=True, eq=False)
class BaseCorrelation:
    """A curve, or the quotes and index from which to imply one."""

    source: str
    description: str
    curve: BaseCurve | None = None
    # One set of quotes, or those at two tenors whose implied curves are to be blended.
    implied_from: tuple[IndexQuotes, ...] = ()
    pool: Value | None = None
    spread_bp: Value | None = None
    recovery: Value | None = None
    stated_maturity: Value | None = None
    mapping: str | None = None

    @property
    def has_index(self) -> bool:
        return bool(self.implied_from or self.mapping)

    @property
    def quotes(self) -> Quotes | None:
        return self.implied_from[0].quotes if self.implied_from else None

    @property
    def maturity(self) -> Value | None:
        return self.implied_from[0].maturity if self.implied_from else self.stated_maturity


class CorrelationKind:
    limits = replace(FRACTION, fit=(0, 0.995))

    def parse(self, raw: Any, inputs: Inputs) -> Value | list[Value]:
        if is_table(raw):
            refuse_oversized(min(getattr(raw, "shape", [0])) - SPARE)
            return self._matrix(parse_source(raw, inputs))
        if says_fit(raw) or not (isinstance(raw, str) and raw.strip()[:1].isalpha()):
            return Fittable(self.limits).parse(raw, inputs)
        name, arguments = parse_call(raw)
        with located(name):
            if name in (FROM_POOL, BASEL) and not arguments:
                return Value(name, name)
            if name == "matrix":
                return self._matrix(from_arguments(arguments, inputs, MATRIX_OPTIONS))
            if name == "base" and isinstance(several := arguments.get("mapping"), list):
                return [self._base(arguments | {"mapping": x}, inputs) for x in several]
            if name == "base":
                return self._base(arguments, inputs)
        raise InputError(
            f'cannot read {quoted(raw)}. Give {FRACTION}, "pool" for the pool\'s loadings, '
            '"fit", "basel", matrix(file="..."), base(file="...") or base(quotes="...").'
        )

    @staticmethod
    def _matrix(source: Source) -> Value:
        source = replace(source, function="matrix")
        return Value(source.label, read_matrix(source))

    @staticmethod
    def _base(arguments: dict[str, Any], inputs: Inputs) -> Value:
        kinds: dict[str, Any] = {
            "pool": PoolKind(),
            "spread_bp": BASIS_POINTS,
            "recovery": FRACTION,
            "maturity": MaturityKind(),
        }
        index = {
            key: kind.parse(arguments.pop(key), inputs)
            for key, kind in kinds.items()
            if key in arguments
        }
        written = "".join(f", {key}={argument(value.label)}" for key, value in index.items())
        mapping = None
        if "mapping" in arguments:
            if (mapping := str(arguments.pop("mapping")).lower()) not in MAPPINGS:
                raise unknown("mapping", mapping, MAPPINGS)
            written += f", mapping={mapping}"
        key = "quotes" if "quotes" in arguments and "file" not in arguments else "file"
        if key == "quotes":
            arguments["file"] = arguments.pop("quotes")
        elif mapping in MAPPINGS[1:] and not index:
            raise InputError(
                "a mapping needs the index that the curve belongs to. Add pool=..., spread_bp=... "
                "or both."
            )
        source = replace(from_arguments(arguments, inputs), function="base", key=key)
        base = _on_index(source, None if mapping == "none" else mapping, **index)
        return Value(f"{source.label[:-1]}{written})", base)


def _on_index(
    source: Source,
    mapping: str | None,
    pool: Value | None = None,
    spread_bp: Value | None = None,
    recovery: Value | None = None,
    maturity: Value | None = None,
) -> BaseCorrelation | History[BaseCorrelation]:
    """The index's own pool may be a history too."""

    def base(read: BaseCurve | tuple[IndexQuotes, ...], names: Pool | None) -> BaseCorrelation:
        index = pool and Value(pool.label, names), spread_bp, recovery, maturity, mapping
        if isinstance(read, BaseCurve):
            return BaseCorrelation(source.file, description, read, (), *index)
        return BaseCorrelation(source.file, read[0].quotes.description, None, read, *index)

    if source.key == "quotes":
        return combined(base, read_index_quotes(source, maturity), pool and pool.content)
    curve, description = read_base_curve(source)
    if maturity and isinstance(curve, History) and "maturity" in curve.picked_by:
        raise InputError(
            f"{source.file} states its tenors, so its curve is read at the study's maturity. "
            "Remove maturity from base(...)."
        )
    return combined(base, curve, pool and pool.content)


class SectorCorrelationKind(CorrelationKind):
    limits = FRACTION

    def parse(self, raw: Any, inputs: Inputs) -> Value | list[Value]:
        if (
            isinstance(raw, str)
            and raw.strip()[:1].isalpha()
            and not re.match(r"\s*matrix\b", raw, re.I)
        ):
            raise InputError(f'cannot read {quoted(raw)}. Give {FRACTION}, or matrix(file="...").')
        return super().parse(raw, inputs)


class NameKind:
    def parse(self, raw: object, inputs: Inputs) -> Value:
        if not (
            name := " ".join(label_text(raw).split()) if isinstance(raw, str | int | float) else ""
        ):
            raise InputError(f"{quoted(raw)} is not a name. Write it in quotes.")
        return Value(name, name)
