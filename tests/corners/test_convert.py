"""``modelgen convert``, on a library whose model the fit can follow exactly."""

import csv

import pytest

from modelgen.flows.convert import convert

KIT = """.option scale=1u
.subckt my_p g d s b w=1 l=1 ad=0 as=0 pd=0 ps=0
m1 d g s b core w={w} l={l} ad={ad} as={as} pd={pd} ps={ps}
.ends
.model core pmos level=1 vto=-0.55 kp={gain} gamma=0.5 phi=0.7 lambda=0.08 tox=6n
+ cgdo=2e-10 cgso=2e-10 cj=1.2e-3 cjsw=2e-10 mjsw=0.3
"""


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("convert")
    (folder / "kit.lib").write_text(KIT)
    options = {"tox": 6e-9, "vdd": 2.4, "lengths": (1e-6, 1.2e-6), "widths": (8e-6, 8e-6), "temps": [300.15]}
    return convert(
        folder / "kit.lib", model="level1", params={"gain": 4e-5}, effort="quick", jobs=1, **options
    )


def test_the_converted_library_matches_the_original_in_stock_ngspice(converted, ngspice):
    assert "simulated from kit.lib" in converted.text
    circuit = "vd d 0 -2\nvg g 0 -1.7\nvb b 0 0.4\nva a 0 -1 ac 1\n"
    control = "op\nprint i(vd)\nac lin 1 1e5 1e5\nprint imag(i(va))"
    ours = "x1 d g 0 b pfet w=8u l=1.13u\nx2 a 0 0 0 pfet w=8u l=1u ad=30p pd=24u"
    theirs = "x1 g d 0 b my_p w=8 l=1.13\nx2 0 a 0 0 my_p w=8 l=1 ad=30 pd=24"
    expected = ngspice(f".param gain=4e-5\n{KIT}", circuit + theirs, control)
    assert ngspice(converted.text, circuit + ours, control, "tt") == pytest.approx(expected, rel=0.01, abs=0)
    assert converted.current(-1.7, -2, 0.4, l=1.13e-6) == pytest.approx(-expected[0], rel=0.01)


def test_the_difference_is_reported_at_sizes_that_were_not_fitted(converted):
    assert "pfet against the original at 2 sizes that were not fitted" in converted.parts[-1].summary[0]
    result = converted.to_json()
    between, fitted = result["between"]["pmos"], result["cards"][0]
    assert between["errors"]["on"] < 1
    assert not {d["l"] for d in between["devices"]} & {d["l"] for d in fitted["devices"]}


def test_a_fitted_library_is_converted_over_the_range_in_its_header(converted, tmp_path):
    text = converted.text.replace("L 1 to 1.2 um", "L 1 to 1 um").replace("at 27 C alone", "at 60 C alone")
    (tmp_path / "fitted.lib").write_text(text)
    (again,) = convert(tmp_path / "fitted.lib", model="level1", effort="quick", jobs=1).cards
    process = again.card.process
    assert (again.card.tnom, process.lmax, process.wmin) == pytest.approx((333.15, 1e-6, 8e-6))


def test_a_converted_library_claims_no_mismatch(converted):
    assert not [line for part in converted.parts for line in part.summary if "mismatch" in line]
    assert "mismatch" not in converted.to_json()


def test_saving_with_a_lookup_table_and_then_without(converted, tmp_path, ngspice):
    out = converted.save(tmp_path / "out", micrometres=True, gm_id=True).parent
    with (out / "gm_id.csv").open() as file:
        rows = [{k: float(v) for k, v in row.items() if k != "device"} for row in csv.DictReader(file)]
    (row,) = (r for r in rows if (r["l"], r["vgs"], r["vds"], r["vsb"]) == (1e-6, 1.0, 1.2, 0))
    # The square law: gm/Id = 2/(Vgs − Vth), and gds/Id = λ/(1 + λ·Vds).
    assert (row["gm_id"], row["gm_gds"]) == pytest.approx((2 / 0.45, 2 / 0.45 * 1.096 / 0.08), rel=0.01)
    assert row["cgd"] == pytest.approx(2e-10 * 8e-6, rel=0.02, abs=0)
    circuit = "vg g 0 -1 ac 1\nvd d 0 -1.2\nx1 d g 0 0 pfet w=8 l=1"
    control = "ac lin 1 1e5 1e5\nprint abs(real(i(vd)))/abs(imag(i(vg)))*1e5"
    assert [row["ft"]] == pytest.approx(
        ngspice((out / "model_um.inc").read_text(), circuit, control), rel=1e-3
    )
    converted.save(out)
    assert {path.name for path in out.iterdir()} == {"model.lib", "model.inc", "result.json", "report.html"}


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (".model a nmos\n.model b nmos", [], "has several NMOS; choose with --nmos from a, b"),
        (".model a nmos", ["--lengths", "0.13,10"], "sizes are in metres"),
        (".model a nmos", ["--model", "psp"], "psp"),
        (".model a nmos vto=3", ["--vdd", "1"], "a does not turn on and off"),
        (
            ".model a.1 nmos level=8 lmin=1u lmax=2u wmin=1u wmax=2u",
            ["--lengths", "1u,5u"],
            "no bin holds it",
        ),
    ],
)
def test_refusals(cli, tmp_path, text, options, cause):
    (tmp_path / "kit.lib").write_text(text + "\n")
    run = cli("convert", tmp_path / "kit.lib", *options, "-j", 1, "--out", tmp_path / "out")
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert cause in run.err
    assert not (tmp_path / "out").exists()
