"""Charts that can be read, and that suggest nothing false."""

import matplotlib as mpl
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import gridrunner
from gridrunner.report.charts import chart_of
from gridrunner.report.charts.figure import STYLE, draw_apart
from gridrunner.report.charts.view import View

POOL = {"hazard": 0.01, "correlation": 0.3, "tranche": ["0-3%", "3-7%"]}


def test_no_line_leads_from_one_model_to_the_next():
    result = gridrunner.price(**POOL, copula=["gaussian", "clayton"])
    assert [x.get_linestyle() for x in gridrunner.plot(result).axes[0].lines] == ["None"]


def test_a_few_values_on_a_logarithmic_axis_are_each_labelled():
    hazards = [0.003, 0.007, 0.015, 0.03, 0.1]
    axes = gridrunner.plot(gridrunner.price(**POOL | {"hazard": hazards})).axes[0]
    assert (axes.get_xscale(), axes.get_xticks().tolist()) == ("log", hazards)


def test_long_names_that_start_alike_are_told_apart():
    names = [f"The crisis of 2008, if spreads had risen {x} times" for x in (2, 3)]
    result = gridrunner.price(**POOL, scenarios={x: {"rate": i / 10} for i, x in enumerate(names)})
    labels = gridrunner.plot(result).axes[0].get_xticklabels()
    assert [x.get_text()[-7:] for x in labels] == ["2 times", "3 times"]


def test_a_profile_is_drawn_along_time():
    grid = {"hazard": 0.02, "seller_hazard": 0.02, "correlation": [0, 1], "maturity": 1}
    result = gridrunner.price(product="counterparty_exposure", **grid, paths=500, measures="pfe")
    assert gridrunner.plot(result).axes[0].get_xlabel() == "time (years)"


@pytest.mark.slow
def test_errors_on_quotes_can_be_compared_and_their_label_is_whole(here):
    (here / "q.csv").write_text("tranche,spread_bp\n0-3%,1500bp\n3-7%,200bp")
    grid = {"quotes": "q.csv", "spread_bp": 50, "correlation": "fit", "measures": "quote_error_bp"}
    assert len(gridrunner.plot(gridrunner.price(**grid)).axes) == 1

    result = gridrunner.price(**grid, copula=["gaussian", "stable(alpha=1.75)"])
    with mpl.rc_context(STYLE):
        (figure, _), _ = draw_apart(chart_of(result, "fit", None, View()))
        FigureCanvasAgg(figure).draw()
    assert figure.axes[0].xaxis.label.get_window_extent().x1 < figure.bbox.x1
