"""`list`, and the errors for names that it does not have."""

import re
import sys

import pytest
from support import cli

import gridrunner
from gridrunner.cli.catalogue import catalogue
from gridrunner.cli.subjects import OTHER, by_subject
from gridrunner.errors import unknown
from gridrunner.products import PRODUCTS

GRID = {"tranche": "0-3%", "hazard": 0.01, "correlation": 0.3}


@pytest.mark.parametrize("product", PRODUCTS.values(), ids=PRODUCTS)
def test_every_name_is_listed_and_explained(product):
    overview, own = cli("list").stdout, cli("list", product.name).stdout
    for declaration in (*product.parameters, *product.measures):
        assert re.search(rf"\b{declaration.name}\b", overview)
    assert all(parameter.meaning in own for parameter in product.parameters)
    assert all(measure.long_name in own for measure in product.measures)


def test_every_name_of_a_tranche_study_has_a_subject():
    tranche = PRODUCTS["tranche"]
    left = [
        x.name for y in (tranche.parameters, tranche.measures) for x in by_subject(y).get(OTHER, [])
    ]
    assert left == [], "Add these to gridrunner/cli/subjects.py"


def test_a_topic_or_a_word_gives_one_part():
    measures, stress = cli("list", "measures").stdout, cli("list", "Stress").stdout
    assert "loss_var" in measures
    assert "gaussian" not in measures
    assert all(name in stress for name in ("breaking_stress", "stress_factor", "sector_stress"))
    assert "par_spread_bp" not in stress
    result = cli("list", "mesures")
    assert result.returncode == 2
    assert "Did you mean 'measures'" in result.stderr


def test_the_list_fits_a_terminal(monkeypatch):
    words = catalogue().split()
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    wrapped = catalogue()
    assert max(map(len, wrapped.splitlines())) <= 80
    assert wrapped.split() == words


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"corelation": 0.3}, "Did you mean 'correlation'.*`gridrunner list parameters`"),
        ({"measures": "var"}, "Did you mean 'loss_var'.*`gridrunner list measures`"),
        ({"measures": "spread"}, "'par_spread_bp'. Also close: required_spread_bp"),
        ({"debt": 100}, 'belongs to product = "firm"'),
        ({"upfront": 0.1}, "It is a measure"),
        ({"measures": "hazard"}, "It is a parameter"),
        ({"uncertainty": {"zzz": "uniform(low=0, high=1)"}}, "`gridrunner list parameters`"),
    ],
)
def test_an_unknown_name_gets_a_short_answer(given, expected):
    with pytest.raises(gridrunner.InputError, match=expected) as error:
        gridrunner.price(**GRID, **given)
    assert len(str(error.value)) < 200


def test_many_names_that_no_command_lists_are_cut_short():
    message = str(unknown("sheet", "sheet 5O", [f"Sheet {n}" for n in range(100)]))
    assert "Did you mean 'Sheet 5'" in message
    assert message.endswith("Sheet 19 and 80 more.")
