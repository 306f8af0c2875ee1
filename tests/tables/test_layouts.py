"""One pool, one set of quotes and one curve, in random layouts, spellings, orders and formats."""

import bz2
import datetime
import gzip
import io
import random
import zipfile

import numpy as np
import pandas as pd
import pytest

from gridrunner.errors import InputError
from gridrunner.market.history import History
from gridrunner.readers.base_curves import read_base_curve
from gridrunner.readers.pool import read_pool
from gridrunner.readers.quotes import read_quotes
from gridrunner.readers.rates import read_rate_curve
from gridrunner.tables.source import Source

DAY, EVE = datetime.date(2026, 2, 17), datetime.date(2026, 2, 16)
SPREADS = {"Arvena": (38, 55.5), "Boltrix": (52, 74), "Cendral": (21.25, 33), "Dovrik": (95, 128)}
NOTIONALS = {"Arvena": 5, "Boltrix": 25, "Cendral": 12, "Dovrik": 40}
QUOTES = {(0, 3): (0.31, 500), (3, 7): (None, 240), (7, 15): (None, 68.5)}
RATES = {1: 0.021, 2: 0.0235, 5: 0.03}
SKEW = {3: 0.2, 7: 0.35, 15: 0.52}
SEEDS = range(100)


class Writer:
    """Lays out facts, each of some keys, a field and a figure."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.dates = self.pick([[None], [DAY], [EVE, DAY]])
        self._date = self.pick(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%Y%m%d"])
        self._tenor = self.pick(["{}Y", "{} Yr", "{}y", "{} years", None])
        self.date_title = self.pick(["Date", "As of", "AsOfDate", "COB", "Valuation date"])

    def tenor(self, years):
        return self._tenor.format(years) if self._tenor else f"{12 * years}M"

    def dated(self, date):
        return {self.date_title: date.strftime(self._date)} if date else {}

    def frame(self, facts, across, field_down=False):
        """The keys `across` stand in the headers. So does the field, unless it has a column."""
        rows = {}
        self.random.shuffle(facts)
        for keys, field, figure in facts:
            down = {key: text for key, text in keys.items() if key not in across}
            title = [keys[key] for key in across if key in keys]
            if field_down:
                down["Field"] = field
            else:
                title.append(field)
            rows.setdefault(tuple(down.values()), down)[" ".join(title).strip() or "Value"] = figure
        return pd.DataFrame(list(rows.values()), dtype=object)

    def save(self, frame):
        missing = self.pick(["", "#N/A N/A", "N.A.", "--", "#N/A Field Not Applicable"])
        text = frame.fillna(missing).astype(str)
        kind = self.pick(["csv", "csv", "semicolons", "json", "jsonl", "split", "parquet", "xlsx"])
        stream = io.BytesIO()
        if kind == "parquet":
            text.to_parquet(stream)
        elif kind == "xlsx":
            frame.to_excel(stream, index=False, na_rep=missing)
        elif kind == "semicolons":
            commas = text.map(lambda x: x.replace(".", ",") if x[:1].isdigit() else x)
            commas.to_csv(stream, index=False, sep=";", encoding="utf-16")
        elif kind == "csv":
            stream.write(self.pick([b"", b"Close of day\n\n"]))
            text.to_csv(stream, index=False, sep=self.pick(",\t|"))
        else:
            orient = "split" if kind == "split" else "records"
            frame.to_json(stream, orient=orient, lines=kind == "jsonl")
        return self.pick([bytes, bytes, gzip.compress, bz2.compress, zipped])(stream.getvalue())

    def read(self, reader, frame, **values):
        found = reader(Source("file", self.save(frame)))
        return found.pick(valuation_date=DAY, **values) if isinstance(found, History) else found


def zipped(content):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("export/table", content)
        archive.writestr("__MACOSX/._table", b"\0")
    return stream.getvalue()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_pool(seed):
    w = Writer(seed)
    name = w.pick(["name", "Ticker", "Issuer", "Borrower"])
    size = w.pick(["notional", "Loan amount", "EAD", "Outstanding", "Tkt", "Montant"])
    layout = w.pick(["wide", "long", "fields", "names across", "dates across"])
    facts = []
    for date in w.dates:
        for who, curve in SPREADS.items():
            keys = w.dated(date) | {name: who}
            if layout in ("fields", "names across"):
                facts.append((keys, size, NOTIONALS[who]))
            else:
                keys[size] = NOTIONALS[who]
            for years, figure in zip((3, 5), curve, strict=True):
                figure += date == EVE
                if layout == "long":
                    facts.append((keys | {"Tenor": w.tenor(years)}, "Spread", figure))
                else:
                    facts.append((keys, w.tenor(years), figure))
    across = {"names across": [name], "dates across": [w.date_title]}.get(layout, [])
    frame = w.frame(facts, across, layout in ("fields", "names across"))
    if size in ("Tkt", "Montant"):
        with pytest.raises(InputError, match=f"is column '{size}' the notional"):
            w.read(read_pool, frame)
        return
    pool = w.read(read_pool, frame)
    assert sorted(pool.names) == list(SPREADS)
    assert pool.credit.tenors.tolist() == [3, 5]
    np.testing.assert_array_equal(pool.credit.values.T, [SPREADS[who] for who in pool.names])
    np.testing.assert_allclose(82 * pool.weights, [NOTIONALS[who] for who in pool.names])


@pytest.mark.parametrize("seed", SEEDS)
def test_quotes(seed):
    w = Writer(seed)
    tranche = w.pick(["{}-{}%", "{}% - {}%", "{} to {}%", "{}–{} %"])
    upfront, running = w.pick(["Upfront", "UF", "Points"]), w.pick(["Running", "Coupon", "Spread"])
    spread, tenors = w.pick(["Spread", "Spread (bp)"]), w.pick([[None], [5], [5, 7]])
    spread = running if running == "Spread" else spread
    tenor, in_percent, facts = w.pick(["Tenor", "Maturity", "Term"]), w.pick([True, False]), []
    for date in w.dates:
        for years in tenors:
            for ends, (points, bp) in QUOTES.items():
                keys = w.dated(date) | ({tenor: w.tenor(years)} if years else {})
                keys["Tranche"] = tranche.format(*ends)
                facts.append(
                    (keys, running if points else spread, bp + 25 * (date == EVE or years == 7))
                )
                if points:
                    facts.append((keys, upfront, f"{points:.0%}" if in_percent else points))
    across = w.random.sample([w.date_title, tenor, "Tranche"], w.random.randrange(3))
    frame = w.frame(facts, across, w.pick([False, False, True]))
    quotes = w.read(read_quotes, frame, maturity=5.0).by_tranche
    assert quotes == {
        (low / 100, high / 100): (points or 0, bp / 1e4)
        for (low, high), (points, bp) in QUOTES.items()
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_a_discount_curve(seed):
    w = Writer(seed)
    across = w.pick([[], ["Tenor"], [w.date_title]])
    field = w.pick(["Rate", "Zero rate", "Yield", ""] if across and w.dates[0] else ["Rate"])
    facts = [
        (w.dated(date) | {"Tenor": w.tenor(years)}, field, f"{100 * rate + (date == EVE):.2f}%")
        for date in w.dates
        for years, rate in RATES.items()
    ]
    curve = w.read(read_rate_curve, w.frame(facts, across))
    assert dict(zip(curve.points, curve.values, strict=True)) == RATES


@pytest.mark.parametrize("seed", SEEDS[:50])
def test_a_base_curve(seed):
    w = Writer(seed)
    across = w.pick([[], ["Tenor"], ["Detachment"], ["Tenor", "Detachment"]])
    field = w.pick(["Correlation", "Base corr", ""] if across else ["Correlation"])
    facts = [
        (w.dated(date) | {"Tenor": w.tenor(years), "Detachment": f"{strike}%"}, field, figure)
        for date in w.dates
        for years in (5, 7)
        for strike, rho in SKEW.items()
        for figure in [rho + (years - 6) / 16 + (date == EVE) / 4]
    ]
    curve = w.read(lambda x: read_base_curve(x)[0], w.frame(facts, across), maturity=6.0)
    np.testing.assert_allclose(curve, [[0.03, 0.07, 0.15], list(SKEW.values())])
