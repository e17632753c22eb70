"""The report of a fit, opened in headless Chromium."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from browser import draw_all, opened

from modelgen.data.dataset import Dataset, Excluded
from modelgen.data.devices import Polarity
from modelgen.fit.optimiser import Estimate
from modelgen.fit.outcome import CardFit, StageRecord
from modelgen.fit.seeds import starting_card
from modelgen.flows.fit_result import FitResult
from modelgen.flows.load import load
from modelgen.library.writer import card_dut
from modelgen.models.family_files import get_family
from modelgen.report import fit as fit_report
from modelgen.report.curves import iv_plots
from modelgen.report.iv import comparison_sections
from modelgen.report.page import write_page
from modelgen.resources import resource_dir
from modelgen.results.blocks import Plot, Section, Table, Text, Trace
from modelgen.results.fit import FittedCard
from modelgen.results.parts import Part
from modelgen.targets.iv import FIGURES, Comparison, compare
from modelgen.verify.checks import Check

HOSTILE = "</script><!--<img src=x onerror=\"window.taken=1\"><a href='x'>&amp;%{y}</a>{{7*7}}"
ESTIMATES = {
    "vth0": Estimate("fitted", 0.0123),
    "k1": Estimate("at bound", 0.2),
    "ua": Estimate("not determined", 1e-9),
    "lvth0": Estimate("fitted", 0.001),
}


class Extra(Part):
    summary = ["one more line"]


def clipped(curve):
    return replace(curve, limited=curve.id > 0.95 * curve.id.max()) if curve.swept == "vd" else curve


@pytest.fixture(scope="module")
def result(pool, tmp_path_factory):
    """Starting cards in place of fitted ones: an NMOS card a temperature, and one PMOS device."""
    patterns = ["nmos_*_l0p18u_27C_*", "nmos_w10u_l10u_27C_*", "nmos_w10u_l10u_m40C_*", "pmos_w1u_l10u_*"]
    data = load([file for p in patterns for file in sorted((resource_dir("reference") / "wafer").glob(p))])
    nmos, pmos = (data.of(polarity).devices for polarity in Polarity)
    pmos = [
        replace(d, site=HOSTILE, curves=tuple(map(clipped, d.curves)), origin={"w": "project"}) for d in pmos
    ]
    groups = [
        ("tt", [d for d in nmos if d.temp > 290]),
        ("tt", pmos),
        ("cold", [d for d in nmos if d.temp < 290]),
    ]
    cards = []
    for section, devices in groups:
        card = starting_card(get_family("bsim3"), Dataset(tuple(devices)), 4e-9).updated({"lvth0": 0.004})
        stages = (StageRecord(HOSTILE, ("vth0", "lvth0"), 2.0, 1.0, 3, 9), StageRecord("temperature"))
        cards.append(
            FittedCard(
                section, CardFit(card, ESTIMATES, stages), compare(pool, card_dut(card), devices, 1e-9)
            )
        )
    blocks = [
        Text(HOSTILE),
        Table([HOSTILE], [[HOSTILE]], HOSTILE),
        Plot(
            HOSTILE,
            HOSTILE,
            HOSTILE,
            [Trace([HOSTILE], [1.0], HOSTILE, "points"), Trace(["b"], [np.nan], "b")],
        ),
        Plot("Smith", "", "", [Trace(np.array([0.5, 1.0]), np.array([0.1, 0.4]))], smith=True),
    ]
    extra = Extra(checks=[Check("QA", "gm", False)])
    data = replace(data, devices=(*nmos, *pmos), excluded=(Excluded(Path("a/<b>x.mdm"), "open drain"),))
    fitted = FitResult(tmp_path_factory.mktemp("report"), cards, data, 1e-9, [HOSTILE], pool.version, [extra])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fit_report, "part_sections", lambda _: [Section(HOSTILE, blocks)])
        fitted.save(fitted.out)
    return fitted


@pytest.fixture(scope="module")
def page(result):
    with opened(result.report) as shown:
        draw_all(shown)
        yield shown


def section(page, title):
    return page.locator(f"details:has(> summary > :text-is({title!r}))").first


def plotted(scope, title):
    """The traces that Plotly holds for the plot whose title starts so."""
    plot = scope.locator(".plot").filter(has=scope.page.locator(".gtitle", has_text=title)).first
    return plot.evaluate("(plot) => plot.data.map(({ x, y, name, mode }) => ({ x, y, name, mode }))")


def test_every_plot_is_drawn(page):
    marks = ".point, .js-line, .heatmaplayer image"
    empty = page.locator(".plot").filter(has_not=page.locator(marks)).all_inner_texts()
    assert page.locator(".plot").count() > 50
    assert empty == []


def test_the_summary_has_the_errors_and_what_went_wrong(page, result):
    summary = section(page, "Summary")
    row = summary.locator("tbody tr").first.locator("td").all_inner_texts()
    assert row[:6] == ["nfet", "tt", "4", "0.3 to 10", "0.18 to 10", "27 °C"]
    assert list(map(float, row[6:])) == pytest.approx(list(result.cards[0].errors.values()), rel=5e-3)
    for text in ("one more line", "Failed: QA, gm", "<b>x.mdm", "open drain"):
        assert text in summary.inner_text()
    assert "W: header (5 of 6), project (1 of 6)" in section(page, "Inputs").inner_text()


def test_the_browser_plots_the_currents_and_their_slopes(page, result):
    comparison = next(c for c in result.cards[0].comparisons if c.device.geometry.label == "10/0.18")
    pairs = zip(comparison.device.curves, comparison.simulated, strict=True)
    curve, simulated = next((c, s) for c, s in pairs if c.swept == "vg" and c.vd[0] > 1 and c.vb[0] == 0)
    device = section(page, comparison.device.label)
    measured = np.where(curve.valid, curve.id, np.nan)
    expected = {
        "Transfer": (measured, simulated),
        "gm by": (np.diff(measured) / 0.05, np.diff(simulated) / 0.05),
        "gm/Id": (np.diff(np.log(measured)) / 0.05, None),
    }
    for title, (points, line) in expected.items():
        traces = {t["mode"]: np.array(t["y"], float) for t in plotted(device, title) if t["name"] == "1.8 V"}
        np.testing.assert_allclose(traces["markers"], points, rtol=1e-4)
        if line is not None:
            np.testing.assert_allclose(traces["lines"], line, rtol=1e-4, atol=1e-12)


def test_left_out_points_are_shown_apart_and_a_pmos_is_labelled(page, result):
    curves = result.cards[1].comparisons[0].device.curves
    device = section(page, "PMOS, 27 °C")
    at_limit = next(trace for trace in plotted(device, "Output") if trace["name"] == "at limit")
    assert np.isfinite(at_limit["y"]).sum() == sum((~c.unlimited).sum() for c in curves) > 0
    assert "left out" in [trace["name"] for trace in plotted(device, "Subthreshold")]
    assert {"Vsg (V)", "|Id| (A)"} <= set(device.locator(".xtitle, .ytitle").all_text_contents())


def test_a_button_shows_other_curves(page):
    device = section(page, "NMOS 10/10 -40 °C")
    device.get_by_role("button", name="Vds 0.05 V").click()
    draw_all(page)
    traces = plotted(device, "Transfer by Vbs, at Vds 0.05 V")
    assert [trace["name"] for trace in traces if trace["mode"] == "lines"] == ["0 V", "-0.9 V", "-1.8 V"]


def test_trends_follow_the_rows_of_the_matrix(page, result):
    vth = {c.device.geometry.label: c.vth[0] for c in result.cards[0].comparisons}
    measured = plotted(page.locator("main"), "Vth against width")[0]
    assert measured["x"] == pytest.approx([0.3, 1, 10])
    assert measured["y"] == pytest.approx([vth["0.3/0.18"], vth["1/0.18"], vth["10/0.18"]])
    assert plotted(page.locator("main"), "Idsat against temperature")[0]["x"] == pytest.approx([-40, 27])


def test_a_cell_of_the_error_map_leads_to_its_device(page):
    device = section(page, "NMOS 0.3/0.18 27 °C")
    device.evaluate("(section) => (section.open = false)")
    cells = page.locator(".plot:has(.heatmaplayer) .nsewdrag").first
    cells.click(position={"x": 20, "y": cells.bounding_box()["height"] - 20})
    page.wait_for_function("(section) => section.open", arg=device.element_handle())
    assert page.url.endswith("#" + device.get_attribute("id"))


def test_a_table_sorts_with_the_worst_first(page, result):
    table = section(page, "Every device")
    table.get_by_text("on (%)").click()
    errors = [float(text) for text in table.locator("td:nth-child(2)").all_inner_texts()]
    assert len(errors) == 5
    assert errors == sorted(errors, reverse=True)


def test_parameters_have_error_bars_flags_and_their_course_over_temperature(page, result):
    cells = section(page, "nfet, section tt").locator("tbody tr")
    rows = {
        row[0]: row[1:]
        for row in cells.evaluate_all("(r) => r.map((t) => [...t.cells].map((c) => c.textContent))")
    }
    assert rows["vth0"][1:4] == ["0.012", "V", "fitted"]
    assert [rows[name][3] for name in ("k1", "ua", "ldiff")] == ["at bound", "not determined", "not fitted"]
    assert rows["lvth0"][2:] == ["V·µm", "fitted", "Length term of vth0"]
    course = plotted(section(page, "nfet against temperature"), "threshold")[0]
    assert course["x"] == pytest.approx([233.15, 300.15])
    assert course["y"] == pytest.approx([result.cards[k].card.values["vth0"] for k in (2, 0)])


def test_hostile_names_stay_text(page):
    assert page.evaluate("window.taken") is None
    assert page.locator("main img, nav img, svg a, a:not([href^='#'])").count() == 0
    for where in ("p", "caption", "th", "td", "h2", "nav a", ".gtitle", ".xtitle", ".xtick", ".legendtext"):
        assert HOSTILE in page.locator(where).all_text_contents(), where


def test_every_curve_is_in_a_view_of_at_most_eight(result):
    comparison = result.cards[0].comparisons[0]
    model = next(curve for curve in comparison.device.curves if curve.swept == "vg")
    biases = itertools.product(("vg", "vd", "vb"), np.linspace(0, 1.2, 13), (0, -0.5))
    one = np.ones(len(model.vg))
    curves = [
        replace(model, swept=swept, **{"vg": step * one, "vd": step * one, "vb": vb * one, swept: model.vg})
        for swept, step, vb in biases
    ]
    device = replace(comparison.device, curves=tuple(curves))
    content = iv_plots(replace(comparison, device=device, simulated=[c.id for c in curves])).content
    views = [view["curves"] for views in content["views"].values() for view in views]
    assert {k for view in views for k in view} == set(range(len(curves)))
    assert max(map(len, views)) <= 8


def test_devices_that_give_no_figures_still_get_their_curves(result):
    unknown = (np.nan, np.nan)
    blind = [
        Comparison(c.device, c.simulated, dict.fromkeys(FIGURES, np.nan), unknown, unknown)
        for c in result.cards[0].comparisons
    ]
    assert [part.title for part in comparison_sections(blind)] == ["Errors", "Curves"]
    assert comparison_sections([]) == []


def test_an_array_is_stored_once(tmp_path):
    x = np.random.default_rng(0).random(30_000)
    plot = Plot("", "", "", [Trace(x, x)])
    none, many = (
        write_page(tmp_path / f"{n}.html", "", [Section("", [plot] * n)]).stat().st_size for n in (0, 5)
    )
    assert 4 * len(x) < many - none < 6 * len(x)
