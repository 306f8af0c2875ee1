"""The schema agrees with the program on what is a study."""

import json
import re
import tomllib
from dataclasses import dataclass

import jsonschema
import pytest
from support import ROOT, cli

import gridrunner
from gridrunner.models.copulas import COPULAS
from gridrunner.plugins import Copula
from gridrunner.products import PRODUCTS

BASE = {"tranche": '"cdx_ig"', "hazard": "0.01", "correlation": "0.3"}


def read_schema():
    result = cli("list", "--schema")
    assert result.returncode == 0, result.stderr
    return jsonschema.Draft7Validator(json.loads(result.stdout))


@pytest.fixture(scope="module")
def schema():
    return read_schema()


def faults(schema, text):
    return [error.message for error in schema.iter_errors(tomllib.loads(text))]


def study(change):
    """A line replaces that key of the grid; `^` puts it at the top, and a section goes last."""
    top, change = (change[1:], "") if change.startswith("^") else ("", change)
    kept = (f"{k} = {x}" for k, x in BASE.items() if not re.search(rf"^{k} =", change, re.M))
    return "\n".join([top, "[grid]", *kept, change])


def test_it_is_a_schema_with_every_name(schema):
    jsonschema.Draft7Validator.check_schema(schema.schema)
    offered = schema.schema["properties"]["grid"]["properties"]
    assert offered.keys() == {x.name for product in PRODUCTS.values() for x in product.parameters}
    assert offered["frequency"] == {"description": "Payments a year", "default": 4}


@pytest.mark.parametrize("path", sorted(ROOT.glob("scenarios/*.toml")), ids=lambda path: path.stem)
def test_every_starter_is_valid(schema, path):
    assert faults(schema, path.read_text("utf-8")) == []


def test_every_study_in_the_manual_is_valid(schema):
    pages = "".join(x.read_text("utf-8") for x in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    studies = [x for x in re.findall(r"```toml\n(.*?)```", pages, re.DOTALL) if "[grid]" in x]
    assert len(studies) > 8
    assert [fault for text in studies for fault in faults(schema, text)] == []


@pytest.mark.parametrize("product", PRODUCTS.values(), ids=PRODUCTS)
def test_every_default_and_measure_is_valid(schema, product):
    grid = {x.name: x.default for x in product.parameters if x.default is not None}
    measures = [measure.name for measure in product.measures]
    schema.validate({"product": product.name, "measures": measures, "grid": grid})


@pytest.mark.parametrize(
    "change",
    [
        'correlation = ["30%", 0.5, { start = 0.6, stop = "80%", num = 3 }, "basel"]',
        'hazard = { start = 1e-3, stop = 0.1, num = 3, scale = "log" }',
        'copula = ["double_t(df_market=inf, df_name=[3, 5],)", "clayton()", "student_t( df = 4 )"]',
        'tranche = ["0%-3%", "2.5 - 7.5 %", "2nd-to-default", "first to default"]',
        'maturity = ["6M", "5Y", 7]',
        "valuation_date = 2026-01-05\nmaturity = [2030-12-20, 2031-12-20]",
        'valuation_date = "2026-01-05"\nmaturity = "2030-12-20"',
        "amortization = [true, false]\nfrequency = 2.0",
        'pool = { name = ["A", "B"], hazard = [0.01, 0.02] }',
        'capital = "sec_sa(k=8%, stc=true)"',
        'shocked = 2\nsectors = 2\nstress_factor = [1, "market"]',
        '^measures = "upfront"',
        "[scenarios.a]\nvaluation_date = 2026-01-05\n[scenarios.b]\nrate = 0",
        'copula = "student_t"\n[uncertainty]\nsamples = 4\ncopula.df = "discrete(values=[3, 4])"',
        '[uncertainty]\nsamples = 4\nrecovery = "beta(mean=40%, sd=0.1)"\n'
        'rate = "uniform(low=0, high=0.1)"\nrank_correlation = [["rate", "recovery", -0.5]]',
    ],
)
def test_what_the_program_takes_is_valid(schema, here, change):
    (here / "s.toml").write_text(study(change))
    gridrunner.Study.from_file("s.toml")
    assert faults(schema, study(change)) == []


def test_fitted_values_are_measures(schema):
    measures = ["fitted_correlation", "fitted_copula_df", "fitted_recovery_model_floor"]
    grid = {"correlation": "fit(0.1, 0.5)", "copula": "nig(alpha=fit(0.2, 2), beta=fit)"}
    schema.validate({"measures": measures, "grid": grid})


@pytest.mark.parametrize(
    "change",
    [
        "corelation = 0.3",
        "correlation = 30",
        "correlation = [0.1, 30]",
        "correlation = [0.1, 0.1]",
        "correlation = []",
        'correlation = "bazel"',
        "correlation = true",
        "correlation = { start = 0, end = 1, num = 3 }",
        "correlation = { start = 0, stop = 1 }",
        "correlation = { start = 0, stop = 1, step = 0.5, num = 3 }",
        'recovery = "fit"',
        "coupon_bp = 0.01",
        "frequency = 2.5",
        "pool = 0",
        "stress = 0",
        "maturity = -1",
        "valuation_date = 2026",
        'valuation_date = "5 Jan"',
        'runoff = "maybe"',
        'copula = "gausian"',
        'copula = "student_t(4)"',
        'copula = "student_t(dof=4)"',
        'copula = "gaussian(df=4)"',
        'recovery_model = "gaussian"',
        'tranche = "3-7"',
        "tranche = [0.03, 0.07]",
        'sector_correlation = "basel"',
        "debt = 100",
        'measures = ["upfront"]',
        "^rate = 0.01",
        '^measures = ["spread"]',
        '^measures = "spread"',
        '^measures = ["equity_value"]',
        '^product = "tranch"',
        '^product = "firm"',
        "[scenario.a]\nrate = 0",
        "[scenarios]\nrate = 0",
        "[scenarios.a]\nrate = [0, 0.1]",
        "[scenarios.a]\nmaturity = [1, 2]",
        '[scenarios.a]\ntranche = "0-3%"',
        "[uncertainty]\nrecovery = 0.4",
        '[uncertainty]\nrecovery = "gamma(shape=2)"',
        '[uncertainty]\nrecovery = "beta(mean=0.4, sigma=0.1)"',
        '[uncertainty]\nlegs = "uniform(low=0, high=1)"',
        '[uncertainty]\n"copula.dof" = "uniform(low=3, high=4)"',
        '[uncertainty]\nmethod = "random"\nrecovery = "beta(mean=0.4, sd=0.1)"',
    ],
)
def test_a_typical_mistake_is_refused_by_both(schema, here, change):
    (here / "s.toml").write_text(study(change))
    with pytest.raises(gridrunner.InputError):
        gridrunner.Study.from_file("s.toml")
    assert faults(schema, study(change))


def test_an_installed_model_is_in_it(schema, here, monkeypatch):
    info = here / "mine-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    points = f"[gridrunner.copulas]\nmine = {__name__}:Mine\nbroken = no_such_module:Model\n"
    (info / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(here)
    assert "mine" in COPULAS.names()
    with_plugin = read_schema()
    text = study('copula = "mine(tilt=[1, 2])"')
    assert faults(schema, text)
    assert faults(with_plugin, text) == []
    assert faults(with_plugin, text.replace("tilt", "df"))
    assert faults(with_plugin, study('copula = "broken"'))


@dataclass(frozen=True)
class Mine(Copula):
    tilt: float = 1

    def conditional(self, p, z, correlation):
        return p
