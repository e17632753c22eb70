"""Other people's libraries: every way of writing one card must give that card's current."""

import re

import numpy as np
import pytest
from verify_cards import binned, card, saved, sections, wrapped

from modelgen.data.devices import Geometry, Polarity
from modelgen.errors import InputError
from modelgen.library import deck
from modelgen.library.dut import Dut, Symbol
from modelgen.library.foreign import Library
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.inquiry import inquire

SIZES = [Geometry(4e-6, 0.5e-6), Geometry(8e-6, 2e-6, nf=2, m=3)]
BIAS = np.array([[0.1, 1.0, 0], [3.0, 3.0, -1.0]])
INVERTER = ".subckt inv a y p n w=1u l=1u\nm1 y a n n nch\nm2 y a p p pch\n.ends\n"
M1 = "m1 d g s b nch w={w} l={l}\n"


def currents(pool, dut):
    return np.array(simulate_dc(pool, dut, [Sweeps(size, 300.0, [BIAS]) for size in SIZES]))


def nmos(path, section=None, name=None):
    return Library.read(path, section).transistor(Polarity.N, name)


@pytest.fixture(scope="module")
def expected(pool):
    """The card, given to ngspice as it stands."""
    return currents(pool, Dut(Symbol("nch", Polarity.N, False, 1.0, frozenset("wlm")), lambda _: card()))


FORMS = {
    "plain": card() + card("pch", "pmos"),
    "hspice": card(level=53).upper().replace("NMOS", "NMOS (").replace("=", " = ").replace("\n", " $ note\n")
    + "+ )",
    "report": f"RUN: X1\n Vth 0.5 Volts\n+/- 3 %\n.MODEL NCH NMOS LEVEL=3 VTO=1\n{card()}*\nDownload\n",
    "backslashes": card().replace("\n+", " \\\\\n"),
    "sections": sections(mos_ff=card(vth0=0.4), mos_tt=card()),
    "parameters": ".param a=0.25 b = 'a + 0.3' unused='spectre_only(1)'\n" + card(vth0="'b'"),
    "random": card(vth0="{agauss(0.5+gauss(0.05,1,1), 0.3, 1)}"),
    "scale": ".options post scale=1u\n" + card(),
    "subcircuit": wrapped(),
    "inner parameters": f".subckt fet d g s b\n.param w=1 l=1\n{M1}.ends\n{card()}",
    "micrometres": f".subckt fet d g s b params: w=1 l=1\nm1 d g s b nch w='w*1u' l='l*1u'\n.ends\n{card()}",
    "pin order": f".subckt fet g s d b sub w=1u l=1u\n{M1}.ends\n{card()}",
    "nested": wrapped() + ".subckt outer 1 2 3 4 w=1u l=1u\nx1 1 2 3 4 fet w={w} l={l}\n.ends\n",
    "beside a cell": card() + card("pch", "pmos") + INVERTER,
    "bins": binned(),
    "bins inside": f".option scale=1e-6\n.subckt fet d g s b w=1 l=1\n{M1}{binned()}.ends\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_current(form, pool, tmp_path, expected):
    assert currents(pool, nmos(saved(tmp_path, FORMS[form])).dut) == pytest.approx(expected, rel=1e-6)


def test_includes_are_relative_to_the_file_that_names_them(pool, tmp_path, expected):
    saved(tmp_path, card(vth0="{vt}"), "My Models/Cards.inc")
    saved(tmp_path, sections(N='.INCLUDE "Cards.inc"\n'), "My Models/parts.lib")
    top = saved(tmp_path, sections(init=".param vt=0.55\n", typical=".LIB 'My Models\\parts.lib' n $ all\n"))
    assert currents(pool, nmos(top, "init,typical").dut) == pytest.approx(expected, rel=1e-6)
    assert inquire(pool, nmos(top).dut, [(SIZES[0], 300)])[0].refusal == "the parameter vt is not defined"


def test_a_file_names_quote_may_be_left_open(tmp_path):
    saved(tmp_path, card(), "cards.inc")
    assert nmos(saved(tmp_path, ".inc 'cards.inc\n")).symbol.name == "nch"


@pytest.mark.parametrize("inside", [False, True])
def test_each_size_gets_its_own_bin(inside, pool, tmp_path, expected):
    text = f".subckt fet d g s b w=1u l=1u\n{M1}{binned(u0=210)}.ends\n" if inside else binned(u0=210)
    device = nmos(saved(tmp_path, text))
    short, long = currents(pool, device.dut) / expected
    assert short == pytest.approx(1)
    assert (long < 0.7).all()
    with pytest.raises(InputError, match=r"no bin of \w+ holds W/L 1/0.1"):
        device.symbol.instance("1", "d g s b", Geometry(1e-6, 0.1e-6))


def test_several_devices_need_a_name(pool, tmp_path, expected):
    path = saved(tmp_path, card("n_lvt", vth0=0.3) + card("n_svt") + card("pch", "pmos"))
    with pytest.raises(InputError, match="choose with --nmos from n_lvt, n_svt"):
        nmos(path)
    with pytest.raises(InputError, match="pch is not an NMOS"):
        nmos(path, name="pch")
    assert currents(pool, nmos(path, name="N_SVT").dut) == pytest.approx(expected, rel=1e-6)


def test_what_ngspice_ignores_or_rewrites_is_reported(pool, tmp_path):
    device = nmos(saved(tmp_path, ".model n nmos level=54 version=4.8.1 vht0=0.4 cgso=-1 rdsw=-5\n"))
    (answer,) = inquire(pool, device.dut, [(SIZES[0], 300)])
    assert (answer.refusal, answer.ignored) == (None, ["vht0"])
    assert {line.split()[0] for line in answer.rewritten} == {"cgso", "Rdsw"}


COMMANDS = [
    ".control\nshell touch {mark}\n.endc\n",
    "  .CONTROL\npre_shell touch {mark}\n  .ENDC\n",
    ".controls\nshell touch {mark}\n.endc\n",
    "*# shell touch {mark}\n",
    "*ng_script\nshell touch {mark}\n",
    ".option numdgt=`touch {mark}`\n",
    ".include commands.inc\n",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_commands_in_a_library_are_never_run(command, pool, tmp_path, expected):
    mark = tmp_path / "ran"
    saved(tmp_path, COMMANDS[0].format(mark=mark), "commands.inc")
    device = nmos(saved(tmp_path, command.format(mark=mark) + card()))
    assert currents(pool, device.dut) == pytest.approx(expected, rel=1e-6)
    assert "touch" not in device.dut.library(300)
    assert not mark.exists()


BAD = {
    "is not of a kind that modelgen simulates": wrapped("a1 d source"),
    "the element 'n1'": wrapped("n1 d g s b psp"),
    "models of type 'filesource'": wrapped("r1 d s source\n.model source filesource"),
    "'`' is not allowed": card(vth0="`date`"),
    "'file=' is not allowed": wrapped("v1 a 0 pwl file=values"),
    "line 1: kit.lib includes itself": ".include kit.lib\n",
    "includes itself": sections(tt=".lib kit.lib a\n", a=".lib kit.lib tt\n"),
    "'gone.lib' was not found": ".include gone.lib\n",
    "kit.lib has no section 'b'": sections(tt=".lib kit.lib b\n"),
    "choose with --section from a, b": sections(a=card(), b=card()),
    "has no .endl": ".lib tt\n" + card(),
    "has no .ends": wrapped().removesuffix(".ends\n"),
    "has no .endc": ".control\n" + card(),
    "is not closed": ".model nch nmos (level=49 vth0=0.5\n",
    "has no value": card() + "+ k3b=\n",
    "line 2: this line continues a .model": ".model nch nmos level=49\nvth0=0.5\n",
    "needs a name and a type": ".model nch level=49\n",
    "contains itself": ".subckt fet d g s b w=1u l=1u\nx1 d g s b fet\n.ends\n",
    "deeper than the limit": sections(
        tt=".lib kit.lib s0\n", **{f"s{k}": f".lib kit.lib s{k + 1}\n" for k in range(30)}
    ),
    "limit of 200 includes": sections(
        tt=".lib kit.lib s0\n", s4="", **{f"s{k}": f".lib kit.lib s{k + 1}\n" * 12 for k in range(4)}
    ),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_library_is_refused_with_its_cause(cause, tmp_path, monkeypatch):
    monkeypatch.setattr(deck, "MAX_INCLUDES", 200)
    with pytest.raises(InputError, match=re.escape(cause)) as caught:
        nmos(saved(tmp_path, BAD[cause]))
    assert "kit.lib" in str(caught.value)


@pytest.mark.parametrize("run", ["n88x", "n88y", "n88z", "n8ag", "n8bn", "n91w"])
def test_a_mosis_report_loads_as_printed(run, pool, measured):
    path = measured / "mosis-reports" / f"{run}-params.txt"
    library = Library.read(path)
    printed = [float(v) for v in re.findall(r"\sVTH0\s+= (\S+)", path.read_text())]
    for polarity, vth0 in zip(Polarity, printed, strict=True):
        device = library.transistor(polarity)
        (answer,) = inquire(
            pool, device.dut, [(Geometry(10e-6, 2e-6), 300)], [f"@{device.symbol.name}[vth0]"]
        )
        assert answer.values == pytest.approx([vth0])
        assert set(answer.ignored) <= {"xl", "xw"}
