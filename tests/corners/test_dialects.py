import re

import pytest

from modelgen.errors import InputError
from modelgen.library.dialects import DIALECTS, translate
from modelgen.library.writer import device_text, section_text

SIZES = ["w=10u l=0.18u", "w=6u l=1u nf=3"]
SAMPLE = """* a comment
.lib tt
.param z={agauss(0,1,1)}
.subckt amp d g s b w=1e-06 nf=1 m=1
m1 d gi s b amp_model w={w/nf}
+ m={m*nf}
rg g gi {floor(nf/2)*1e-06/w/m}
rch gi s r={10/(1+abs(v(gi,s)))}
c1 d s c={2e-15*m}
d1 b d junction area={w}
.ends amp
.model amp_model pmos level=14 version=4.8.1 xpart=1
+ vsat={1e5*exp(-temper/300)}
.model junction d is=1e-15
.endl tt
"""


def joined(text):
    return re.sub(r"\n\+", "", text).splitlines()


@pytest.mark.parametrize(
    ("name", "selectors", "tolerance"),
    [
        ("hspice", ("level=53 version=3.3", "level=8 version=3.3.0"), 1e-6),
        ("xyce", ("level=9", "level=8"), 1e-3),
    ],
)
def test_spice_dialects_give_the_same_currents_in_ngspice(written, idsat, name, selectors, tolerance):
    """Only the level is changed back, so ngspice runs Xyce's card as BSIM 3.2.2."""
    text = (written.out / name / "frozen" / "ff_125C.lib").read_text()
    assert selectors[0] in text
    expected = idsat(written.library.read_text(), "ff", 125, SIZES)
    assert idsat(text.replace(*selectors), None, 125, SIZES) == pytest.approx(expected, rel=tolerance)


def test_spectre_keeps_every_section_and_number(written):
    text, library = (written.out / "spectre" / "model.scs").read_text(), written.library.read_text()
    assert re.findall(r"^section (\w+)", text, re.MULTILINE) == list(written.sections)
    numbers = re.compile(r"\b(?!level|version|m=)\w+=[-\d.e+]+(?=\s)")
    section = text.partition("section ss_m40C\n")[2].partition("endsection")[0]
    assert set(numbers.findall(section_text(library, "ss_m40C") + "\n")) <= set(numbers.findall(section))
    assert not re.search(r"[{}]|\btemper\b|^[.*]", text, re.MULTILINE)


def test_spectre_syntax():
    assert joined(translate(SAMPLE, DIALECTS["spectre"])) == [
        "simulator lang=spectre",
        "library modelgen",
        "// a comment",
        "section tt",
        "parameters z=0",
        *("statistics {", "  process {", "    vary z dist=gauss std=1", "  }", "}"),
        "subckt amp (d g s b)",
        "parameters w=1e-06 nf=1",
        "m1 (d gi s b) amp_model w=(w/nf) m=(1*nf)",
        "rg (g gi) resistor r=(floor(nf/2)*1e-06/w/1)",
        "rch (gi s) bsource r=(10/(1+abs(v(gi,s))))",
        "c1 (d s) capacitor c=(2e-15*1)",
        "d1 (b d) junction area=(w)",
        "ends amp",
        "model amp_model bsim4 type=p version=4.8 capmod=2 xpart=1 vsat=(1e5*exp(-temp/300))",
        "model junction diode is=1e-15",
        "endsection tt",
        "endlibrary modelgen",
    ]


def test_hspice_and_xyce_syntax():
    assert {
        ".param z=agauss(0,1,1)",
        "rg g gi 'int(nf/2)*1e-06/w/1'",
        ".model amp_model pmos level=54 version=4.8 capmod=2 xpart=1 vsat='1e5*exp(-temper/300)'",
    } <= set(joined(translate(SAMPLE, DIALECTS["hspice"])))
    assert {
        ".subckt amp d g s b params: w=1e-06 nf=1",
        ".model amp_model pmos level=14 version=4.8.2 capmod=2 xpart=1 vsat={1e5*exp(-temp/300)}",
    } <= set(joined(translate(SAMPLE, DIALECTS["xyce"])))


def test_hspice_keeps_a_netlists_parameters_out_of_the_devices(written):
    for path in (written.out / "hspice").rglob("*.lib"):
        for section in re.split(r"(?m)^\.endl .*", path.read_text().strip()):
            assert not section or ".option parhier=local" in section.partition(".subckt")[0]


def test_spectre_gets_berkeleys_bsim3_junction(written):
    models = re.findall(r"(?m)^model .*", (written.out / "spectre/model.scs").read_text())
    assert models
    assert all("diomod=0" in model for model in models)


def test_xyce_gets_the_channels_delay_without_acnqsmod(make_card, ngspice):
    """ngspice runs Xyce's card. Re(Y11) of a long gate is nearly all the channel's delay."""
    text = device_text(make_card(family="bsim4_rf"))
    xyce = translate(text, DIALECTS["xyce"]).replace("4.8.2", "4.8.1")
    assert "acnqsmod=1" not in xyce
    circuit = "vg g 0 1.2 ac 1\nvd d 0 1.2\nx1 d g 0 0 nfet_rf w=20u l=1u nf=8"
    control = "ac lin 1 2e8 2e8\nprint real(i(vg)) imag(i(vg)) real(i(vd)) imag(i(vd))"
    own, found, ignored = (
        ngspice(library, circuit, control) for library in (text, xyce, text.replace("acnqsmod=1", ""))
    )
    assert 0.7 < found[0] / own[0] < 1  # The manual says about three quarters.
    assert found[1:] == pytest.approx(own[1:], rel=0.1)
    assert abs(ignored[0]) < 0.2 * abs(own[0])


@pytest.mark.parametrize("dialect", DIALECTS.values(), ids=DIALECTS)
@pytest.mark.parametrize("line", ["b1 d s i=v(g)*v(d)", ".func f(x) {x}", ".model n nmos level=6"])
def test_what_a_dialect_cannot_express_is_refused(dialect, line):
    with pytest.raises(InputError, match=dialect.title):
        translate(line, dialect)
