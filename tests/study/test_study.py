"""From what users type to axes and labels."""

import numpy as np
import pandas as pd
import pytest
from support import cli

import gridrunner
from gridrunner.load import resolve

BASE = {"hazard": 0.01, "correlation": 0.3, "tranche": "0-3%"}


@pytest.mark.parametrize(
    ("key", "typed", "labels"),
    [
        ("correlation", {"start": 0, "stop": 0.4, "step": 0.1}, [0, 0.1, 0.2, 0.3, 0.4]),
        ("correlation", {"start": 0, "stop": 0.5, "step": 0.2}, [0, 0.2, 0.4, 0.5]),
        ("correlation", {"start": 0.3, "stop": 0.1, "step": -0.1}, [0.3, 0.2, 0.1]),
        ("correlation", {"start": 0, "stop": 0.9, "num": 4}, [0, 0.3, 0.6, 0.9]),
        ("correlation", np.arange(0, 0.35, 0.1), [0, 0.1, 0.2, 0.3]),
        ("correlation", np.array([0.1, 0.3], np.float32), [0.1, 0.3]),
        ("correlation", [0.5, "10%"], [0.5, 0.1]),
        ("correlation", [0.3], [0.3]),
        ("rate", {"start": -0.01, "stop": 0.01, "num": 3}, [-0.01, 0, 0.01]),
        ("hazard", {"start": 0.001, "stop": 0.1, "num": 3, "scale": "log"}, [0.001, 0.01, 0.1]),
        ("maturity", range(1, 4), [1, 2, 3]),
        ("pool", pd.Series([10, 5]), [10, 5]),
        ("amortization", [False, True], [False, True]),
        ("copula", "Student_T( DF = [8.0, 2.5] )", ["student_t(df=8)", "student_t(df=2.5)"]),
        ("copula", ("clayton()", "student_t(df=inf)"), ["clayton", "student_t(df=inf)"]),
        ("tranche", ["3.0% - 7%", "0–2.50%"], ["3-7%", "0-2.5%"]),
        ("tranche", ["cdx_hy", "0-100%"], ["0-15%", "15-25%", "25-35%", "35-100%", "0-100%"]),
    ],
)
def test_a_list_or_range_makes_an_axis(key, typed, labels):
    result = gridrunner.price(**BASE | {key: typed})
    assert result[key].dims == (key,)
    assert result[key].values.tolist() == labels


def test_axes_keep_their_order_and_fixed_values_are_scalars():
    result = gridrunner.price(
        tranche="3-7%", rate=[0.01, 0.02], hazard=0.01, correlation=[0.3, 0.1]
    )
    assert result.par_spread_bp.dims == ("tranche", "rate", "correlation")
    fixed = {name: result[name].item() for name in ("hazard", "recovery", "copula", "pool")}
    assert fixed == {"hazard": 0.01, "recovery": 0.4, "copula": "gaussian", "pool": 125}
    assert (result.attachment.item(), result.detachment.item()) == (0.03, 0.07)
    assert all({"units", "long_name"} <= set(result[name].attrs) for name in list(result)[:-1])


def test_numbers_among_labels_become_labels():
    pool = pd.DataFrame({"hazard": [0.01, 0.02], "loading": [0.5, 0.5]})
    result = gridrunner.price(
        pool=pool, correlation=[0.25, "pool"], copula=["gaussian", "clayton"], tranche="0-30%"
    ).squeeze()
    assert result.correlation.values.tolist() == ["0.25", "pool"]
    assert result.status.values.tolist() == [[1, 1], [1, 2]]
    assert result.upfront[0, 0] == pytest.approx(result.upfront[1, 0].item())


def test_a_huge_grid_is_planned_without_being_expanded(here):
    axis = "{ start = 0.001, stop = 0.9, num = 2000 }"
    axes = "\n".join(f"{key} = {axis}" for key in ("hazard", "correlation", "rate"))
    (here / "huge.toml").write_text(f'[grid]\ntranche = "cdx_ig"\n{axes}')
    assert "32,000,000,000" in cli("plan", "huge.toml").stdout


def test_a_study_survives_the_trip_through_its_document():
    study = gridrunner.Study(
        {"copula": "student_t(df=[3, 4])", "tranche": "cdx_ig", "correlation": 0.2},
        scenarios={"a": {"hazard": 0.01}, "b": {"spread_bp": 80, "recovery": 0.2}},
    )
    document = resolve(study).document()
    assert resolve(gridrunner.Study(**document)).document() == document


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"corelation": 0.3}, "unknown parameter 'corelation'. Did you mean 'correlation'"),
        ({"correlation": 30}, "correlation: 30 is not .* If you mean 30%, write 0.3"),
        ({"correlation": float("nan")}, "correlation: nan is not"),
        ({"correlation": True}, "correlation: True is not a number"),
        ({"correlation": None}, "correlation is missing"),
        ({"correlation": "pool"}, 'needs a "loading" column'),
        ({"correlation": [0.1, 0.1]}, "0.1 is repeated"),
        ({"correlation": []}, "the list is empty"),
        ({"correlation": [[0.1]]}, "is not a number"),
        ({"correlation": {"start": 0, "stop": 1}}, "one of step and num"),
        ({"correlation": {"start": 0, "stop": 1, "step": -1}}, "never gets from 0 to 1"),
        ({"correlation": {"start": 0, "stop": 1, "step": 1e-12}}, "more than the limit"),
        ({"correlation": {"start": 0, "end": 1, "num": 3}}, "unknown range key 'end'"),
        ({"hazard": {"start": 0, "stop": 1, "num": 3, "scale": "log"}}, "cannot reach 0"),
        ({"hazard": 100}, "use spread_bp"),
        ({"hazard": None}, "Add hazard = 0.01 or spread_bp"),
        ({"spread_bp": 50}, "Remove one"),
        ({"hazard": None, "spread_bp": 0.005}, "write 50"),
        ({"hazard": None, "spread_bp": 90_000}, "no scaling .* gives spread_bp = 90000"),
        ({"recovery": 40}, "write 0.4"),
        ({"rate": 3}, "write 0.03"),
        ({"coupon_bp": 0.05}, "write 500"),
        ({"frequency": 2.5}, "not a whole number"),
        ({"maturity": 0}, "maturity: 0 is not"),
        ({"pool": 0}, "pool: 0 is not"),
        ({"pool": "nowhere.csv"}, "no file nowhere.csv"),
        ({"amortization": "maybe"}, "true or false"),
        ({"copula": "gausian"}, "Did you mean 'gaussian'"),
        ({"copula": "student_t"}, r"Write student_t\(df=...\)"),
        ({"copula": "student_t(4)"}, "with every value named"),
        ({"copula": "student_t(dof=4)"}, "Did you mean 'df'"),
        ({"copula": "student_t(df=-1)"}, "copula: student_t: df: -1 is not"),
        ({"copula": "student_t(df=__import__('os'))"}, "cannot read"),
        ({"recovery_model": "amraoui_hitier(floor=0.5)"}, "no cell can be priced: .* floor"),
        ({"tranche": None}, "tranche is missing"),
        ({"tranche": "7-3%"}, "attachment first"),
        ({"tranche": "0.03-0.07"}, '"3-7%"'),
        ({"tranche": "cdx"}, "Did you mean 'cdx_"),
        ({"measures": ["spread"]}, "unknown measure 'spread'"),
        ({"product": "tranch"}, "Did you mean 'tranche'"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(gridrunner.InputError, match=message):
        gridrunner.price(**BASE | change)


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({"a": {"correlation": 0.2}}, r"\[scenarios.a\]: correlation is also set in \[grid\]"),
        ({"a": {"hazard": [0.1, 0.2]}}, "a scenario takes one"),
        ({"a": {"hazard": 0.1}, "b": {}}, r"\[scenarios.b\]: .* nothing says how risky"),
        ({"a": {"hazzard": 0.1}}, "Did you mean 'hazard'"),
        ({"a": {"tranche": "3-7%"}}, r"Move it to \[grid\]"),
        ({"hazard": 0.1}, "is not a scenario"),
    ],
)
def test_bad_scenarios(scenarios, message):
    with pytest.raises(gridrunner.InputError, match=message):
        gridrunner.Study({"correlation": 0.3, "tranche": "0-3%"}, scenarios=scenarios)


STUDY = 'title = "Crédit"\n[grid]\nhazard = 0.01\ncorrelation = 0.3\ntranche = "0-3%"\n'


@pytest.mark.parametrize(
    "content",
    [
        STUDY.encode("utf-8-sig"),
        STUDY.replace("\n", "\r\n").encode("utf-16"),
        STUDY.encode("cp1252"),
        f"```toml\n{STUDY}```".encode(),
        STUDY.replace('"0-3%"', "“0-3%”").replace(" = ", "\xa0= ").encode(),
    ],
)
def test_study_files_as_editors_save_them(here, content):
    (here / "clean.toml").write_text(STUDY, "utf-8")
    (here / "saved.toml").write_bytes(content)
    assert resolve("saved.toml").document() == resolve("clean.toml").document()


def test_a_character_whose_second_byte_is_a_backslash(here):
    (here / "s.toml").write_text(STUDY.replace("Crédit", "相関表"), "cp932")
    assert resolve("s.toml").title == "相関表"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STUDY.replace("0.3", "0,3"), "line 4.*'correlation = 0,3'"),
        (STUDY + 'measures = ["upfront"]', "Move it above"),
        ("rate = 0.1\n" + STUDY, r"Move it under \[grid\]"),
        (STUDY + "[scenario.a]\nrate = 0", "Did you mean 'scenarios'"),
        (STUDY + 'pool = "C:\\Users\\pool.csv"', "Write paths with /"),
        (STUDY + 'pool = table(file="a (1).csv")', r"""pool = 'table.file="a .1..csv".'$"""),
        (STUDY + 'pool = "table(file="a.csv")"  # Mine', r"""pool = 'table.file="a.csv".'$"""),
    ],
)
def test_bad_study_files(here, text, message):
    (here / "s.toml").write_text(text, "utf-8")
    with pytest.raises(gridrunner.InputError, match=f"s.toml: .*{message}"):
        gridrunner.Study.from_file("s.toml")
