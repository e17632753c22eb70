"""``modelgen verify``, on the simulated wafer and the cards that it was made from."""

import json
from xml.etree import ElementTree

import pytest
from verify_cards import binned, card, saved, sections

from modelgen.resources import resource_dir

WAFER = resource_dir("reference") / "wafer"
DATA = sorted(WAFER.glob("nmos_w10u_l0p18u_27C_*"))


def true_cards(dvth=0.0):
    return f".param dvth={dvth} gain=1\n.include '{WAFER.with_suffix('.lib')}'\n"


@pytest.fixture
def run(cli, tmp_path):
    def verify(text, *arguments):
        return cli("verify", saved(tmp_path, text), *arguments, "--out", tmp_path / "out", "--jobs", 1)

    return verify


def outputs(tmp_path):
    out = tmp_path / "out"
    return json.loads((out / "result.json").read_text()), ElementTree.parse(out / "junit.xml").getroot()


def test_the_true_cards_pass(run, tmp_path):
    rings = saved(tmp_path, "stages,wn_um,wp_um,l_um,vdd,delay_ps\n11,1,2,0.18,1.8,30\n", "rings.csv")
    targets = saved(tmp_path, "quantity,type,w_um,l_um,min,max\nvth,nmos,10,10,0.2,0.6\n", "targets.csv")
    off = ("--limit", "rings.mean=off", "--limit", "rings.worst=off")
    done = run(true_cards(), *DATA, "--rings", rings, "--targets", targets, "--temps", 27, *off)
    assert done.status == 0, done.out + done.err
    result, junit = outputs(tmp_path)
    assert result["passed"]
    assert result["iv"]["nmos"]["errors"]["on"] < 3
    assert {"qa", "rings", "targets"} <= result.keys()
    assert str(WAFER.with_suffix(".lib").resolve()) in [item["file"] for item in result["inputs"]]
    assert (junit.get("failures"), len(junit.findall(".//testcase"))) == ("0", len(result["checks"]))
    page = (tmp_path / "out" / "report.html").read_text()
    assert all(title in page for title in ("Model QA", "Curves", "Specs"))


def test_a_shifted_threshold_fails_until_the_user_allows_it(run, tmp_path):
    done = run(true_cards(0.06), *DATA, "--no-qa")
    result, junit = outputs(tmp_path)
    assert (done.status, result["passed"]) == (1, False)
    assert result["iv"]["nmos"]["errors"]["vth"] == pytest.approx(60, abs=12)
    assert "vth, mean" in [
        case.get("name") for case in junit.iter("testcase") if case.find("failure") is not None
    ]
    assert "FAIL I-V" in done.out
    loose = saved(tmp_path, '[iv]\nvth = 10\non = "off"\nsub = false\nidsat = 50\n', "limits.toml")
    assert run(true_cards(0.06), *DATA, "--no-qa", "--tolerances", loose, "--limit", "iv.vth=80").status == 0


def test_a_misspelt_parameter_is_reported_and_can_fail(run, tmp_path):
    targets = saved(tmp_path, "quantity,type,w_um,l_um,min\nvth,nmos,10,10,0.2\n", "targets.csv")
    done = run(card(vht0=0.4), "--no-qa", "--targets", targets, "--limit", "library.ignored=0")
    assert done.status == 1
    assert "vht0 = 0.4" in done.out


def test_a_stated_floor_leaves_the_smaller_currents_out(run, tmp_path):
    assert run(true_cards(0.06), *DATA, "--no-qa", "--floor", "100u").status == 1
    figures = outputs(tmp_path)[0]["iv"]["nmos"]
    assert (figures["error_floor"], figures["errors"]["sub"]) == (pytest.approx(1e-4), None)
    assert figures["errors"]["on"] > 3


def test_measurements_and_devices_must_agree_on_having_a_size(run, tmp_path):
    part = run(".subckt part d g s\nm1 d g s s nch w=1m l=1u\n.ends\n" + card(), *DATA, "--no-qa")
    assert (part.status, "part has no parameters w and l" in part.err) == (2, True)
    sized = run(binned(), *DATA, "--no-qa", "--discrete")
    assert (sized.status, "nch needs a size" in sized.err) == (2, True)


def test_measured_sizes_outside_the_bins_fail(run):
    done = run(binned(), *DATA, "--no-qa")
    assert done.status == 1
    assert "no bin holds 10/0.18" in done.out


def test_data_take_the_section_of_their_temperature(run, tmp_path):
    hot = sorted(WAFER.glob("nmos_w10u_l0p18u_125C_*"))
    text = sections(tt=true_cards(0.2), tt_125C=true_cards())
    assert run(text, *hot, "--no-qa").status == 0


@pytest.mark.parametrize(
    ("text", "arguments", "cause"),
    [
        (card(), ["--limit", "iv.vht=3"], "did you mean 'iv.vth'"),
        (card(), ["--limit", "iv.vth=30m"], "a plain number"),
        (card(), ["--lengths", "0.13,10"], "write micrometres"),
        (card(), ["--no-qa"], "nothing to verify"),
        (card("p", "pmos"), DATA, "has no NMOS"),
        (sections(tt=card()), ["--section", "ff"], "no section 'ff'; it has tt"),
        ("just some words\n", [], "has no MOS .model"),
        (card(level=72), [], "ngspice cannot simulate nch"),
    ],
)
def test_bad_input_is_one_line_and_status_2(text, arguments, cause, run, tmp_path):
    done = run(text, *arguments)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert cause in done.err
    assert not (tmp_path / "out").exists()


def test_a_fit_is_not_overwritten(cli, tmp_path):
    library, result = saved(tmp_path, card(), "model.lib"), saved(tmp_path, "{}", "result.json")
    assert cli("verify", library, "--out", tmp_path).status == 2
    assert result.read_text() == "{}"


def test_s_parameters_are_compared(run, tmp_path, measured):
    folder = measured / "simulated" / "two-port"
    files = [sorted(folder.glob("linear_*"))[0], folder / "open.mdm", folder / "short.mdm"]
    done = run(card(), *files, "--no-qa", "--limit", "rf.ft=off", "--limit", "rf.s=0.001")
    verdicts = {c["name"]: c["passed"] for c in outputs(tmp_path)[0]["checks"] if c["group"].startswith("S-")}
    assert (done.status, verdicts["S21"], verdicts.get("fT")) == (1, False, None)
