"""``modelgen convert``, on a library whose model the fit can follow exactly."""

import json

import pytest

KIT = """.option scale=1u
.subckt my_p g d s b w=1 l=1 ad=0 as=0 pd=0 ps=0
m1 d g s b core w={w} l={l} ad={ad} as={as} pd={pd} ps={ps}
.ends
.model core pmos level=1 vto=-0.55 kp={gain} gamma=0.5 phi=0.7 lambda=0.08 tox=6n
+ cgdo=2e-10 cgso=2e-10 cj=1.2e-3 cjsw=2e-10 mjsw=0.3
"""
RANGE = [
    "--model",
    "level1",
    "--tox",
    "6n",
    "--vdd",
    "2.5",
    "--lengths",
    "1u,4u",
    "--widths",
    "8u",
    "--temps",
    "27",
]


def test_the_converted_library_matches_the_original_in_stock_ngspice(cli, tmp_path, ngspice):
    (tmp_path / "kit.lib").write_text(KIT)
    run = cli(
        "convert", tmp_path / "kit.lib", "--param", "gain=4e-5", *RANGE, "-j", 1, "--out", tmp_path / "out"
    )
    assert run.status == 0, run.err
    library = (tmp_path / "out/model.lib").read_text()
    assert "simulated from kit.lib" in library
    assert "pfet against the original at 3 sizes that were not fitted" in run.out
    circuit = "vd d 0 -2\nvg g 0 -1.7\nvb b 0 0.4\nva a 0 -1 ac 1\n"
    control = "op\nprint i(vd)\nac lin 1 1e5 1e5\nprint imag(i(va))"
    ours = "x1 d g 0 b pfet w=8u l=2.2u\nx2 a 0 0 0 pfet w=8u l=1u ad=30p pd=24u"
    theirs = "x1 g d 0 b my_p w=8 l=2.2\nx2 0 a 0 0 my_p w=8 l=1 ad=30 pd=24"
    expected = ngspice(f".param gain=4e-5\n{KIT}", circuit + theirs, control)
    assert ngspice(library, circuit + ours, control, "tt") == pytest.approx(expected, rel=0.02)
    result = json.loads((tmp_path / "out/result.json").read_text())
    between, fitted = result["between"]["pmos"], result["cards"][0]
    assert between["errors"]["on"] < 1
    assert not {d["l"] for d in between["devices"]} & {d["l"] for d in fitted["devices"]}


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
