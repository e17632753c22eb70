"""One set of currents, written in the many ways that an MDM header allows."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from data.lab import GATES, assert_holds, current, points, project, write
from hypothesis import given, settings
from hypothesis import strategies as st

from modelgen.errors import InputError
from modelgen.flows.load import load
from modelgen.flows.two_ports import read_two_ports

quick = settings(max_examples=25, derandomize=True, database=None, deadline=None)
SIZE = {"W": "10u", "L": "1u", "TEMP": "27"}
GATE = "vg V G GROUND SMU1 0.01 LIN 1 0 1.2 13 0.1"
DRAIN = "vd V D GROUND SMU2 0.1 CON 0.05"
OUTPUT = "id I D GROUND SMU2 B"
LINEAR = {"vg": GATES, "id": current(GATES, 0.05)}


def text(inputs, blocks, outputs=(OUTPUT,), values=SIZE, user=()):
    """A block maps each name to a column, or to one value. Names in capitals are the user's."""
    lines = ["BEGIN_HEADER", *(["USER_INPUTS", *user] if user else []), "ICCAP_INPUTS", *inputs]
    lines += [
        "ICCAP_OUTPUTS",
        *outputs,
        "ICCAP_VALUES",
        *(f'{k} "{v}"' for k, v in values.items()),
        "END_HEADER",
    ]
    for block in blocks:
        columns = {name: v for name, v in block.items() if np.ndim(v)}
        lines += ["BEGIN_DB"]
        lines += [
            f"{'USER' if n.isupper() else 'ICCAP'}_VAR {n} {v}" for n, v in block.items() if n not in columns
        ]
        lines += [
            "#" + " ".join(columns),
            *(" ".join(map(str, row)) for row in zip(*columns.values(), strict=True)),
        ]
        lines += ["END_DB"]
    return "\n".join(lines) + "\n"


def loaded(content, name="a.mdm"):
    with tempfile.TemporaryDirectory() as folder:
        return load([write(Path(folder), name, content)])


@quick
@given(
    st.permutations("gdsb"),
    st.lists(st.integers(0, 3), min_size=4, max_size=4),
    st.booleans(),
    st.booleans(),
    st.sampled_from([1, -1]),
    st.sampled_from([0.0, 0.7]),
)
def test_any_names_and_reference_nodes_give_the_same_curves(order, choices, named, spelt_out, sign, source):
    """Each pin is driven from ground or from a pin before it."""
    references = {pin: ["ground", *order[:k]][choices[k] % (k + 1)] for k, pin in enumerate(order)}
    nodes = {"g": "GATE", "d": "Drain", "s": "source", "b": "BULK"} if spelt_out else {}
    names = {pin: f"v{pin}" if named else f"u{k}" for k, pin in enumerate(order)}
    inputs = [
        f"{names[p]} V {nodes.get(p, p)} {nodes.get(r, r)} SMU 0.1 SEG 1" for p, r in references.items()
    ]
    blocks = []
    for vb in (0.0, -0.5):
        for vd in (0.05, 1.2):
            at = {pin: source + sign * v for pin, v in {"g": GATES, "d": vd, "s": 0.0, "b": vb}.items()}
            applied = {names[pin]: at[pin] - at.get(reference, 0.0) for pin, reference in references.items()}
            blocks.append(applied | {"id" if named else "m1": sign * current(GATES, vd, vb)})
    (device,) = loaded(text(inputs, blocks, [OUTPUT if named else "m1 I D GROUND SMU B"])).devices
    assert device.polarity.sign == sign
    assert_holds(device, points(bodies=(0.0, -0.5)))


def test_names_outrank_the_nodes_of_a_template():
    inputs = [
        "vg V B GROUND SMU 0.1 LIN 1 0 1.2 13 0.1",
        "vd V S GROUND SMU 0.1 CON 0.05",
        "vs V E GROUND SMU 0.1 CON 0",
    ]
    (device,) = loaded(text(inputs, [LINEAR], ["id I S GROUND SMU B"])).devices
    assert_holds(device, points(drains=[0.05]))


@quick
@given(
    st.sets(st.sampled_from([1, 2, 5]), min_size=1),
    st.sets(st.sampled_from([-40, 27]), min_size=1),
    st.booleans(),
)
def test_user_inputs_give_a_device_for_each_step(lengths, temps, suffix):
    user = [f"L LIST 1 {len(lengths)}", f"TEMP LIST 2 {len(temps)}", "W CON 2e-5"]
    blocks = [
        {
            "L": f"{l}u" if suffix else l * 1e-6,
            "TEMP": t,
            "vg": GATES,
            "id": current(GATES, 0.05, squares=20 / l),
        }
        for t in temps
        for l in lengths
    ]
    data = loaded(text([GATE, DRAIN], blocks, user=user))
    found = {(d.geometry.label, round(d.temp - 273.15)): d for d in data.devices}
    assert found.keys() == {(f"20/{l}", t) for l in lengths for t in temps}
    for device in found.values():
        assert_holds(device, points(drains=[0.05], squares=device.geometry.squares))


@pytest.mark.parametrize("sweep", ["LOG 2 0.01 1 1 D 3", "LIST 2 3 0.01 0.1 1", "LIN 2 0.01 1 3 0.495"])
def test_a_file_cut_between_blocks_is_refused_whatever_its_sweep(sweep):
    blocks = [{"vd": vd, "vg": GATES, "id": current(GATES, vd)} for vd in (0.01, 0.1, 1.0)]
    inputs = [GATE, f"vd V D GROUND SMU 0.1 {sweep}"]
    assert_holds(loaded(text(inputs, blocks)).devices[0], points(drains=(0.01, 0.1, 1.0)))
    with pytest.raises(InputError, match="it has 2 of the 3 blocks"):
        loaded(text(inputs, blocks[:2]))


def test_synchronised_inputs_that_only_the_header_gives():
    """The source is swept down under a gate at ground, and takes body and drain with it."""
    inputs = [
        "vd V D GROUND SMU 0.1 SYNC 1 0.55 vb",
        "vb V B GROUND SMU 0.1 SYNC 1 -0.5 vs",
        "vs V S GROUND SMU 0.1 LIN 1 0 -1.2 13 -0.1",
        "vg V G GROUND SMU 0.1 CON 0",
    ]
    (device,) = loaded(text(inputs, [{"vs": -GATES, "id": current(GATES, 0.05, -0.5)}])).devices
    assert_holds(device, points(drains=[0.05], bodies=[-0.5]))


def test_a_drain_that_follows_the_gate_gives_a_diode_connected_curve():
    inputs = [GATE, "vd V D GROUND SMU 0.1 SYNC 1 0 vg"]
    (device,) = loaded(text(inputs, [{"vg": GATES, "id": current(GATES, GATES)}])).devices
    assert_holds(device, [(v, v, 0, current(v, v)) for v in GATES])
    assert device.curves[0].valid[1:].all()


def test_capacitances_of_several_lengths_in_one_file():
    blocks = [{"L": l, "vg": GATES, "cgg": 1e-8 * l * (1 + GATES)} for l in (1e-6, 2e-6)]
    values, user = SIZE | {"TYPE": "1"}, ["L LIST 1 2 1e-6 2e-6"]
    curves = loaded(text([GATE], blocks, ["cgg C GATE BULK CM B"], values, user)).capacitances
    assert [(c.geometry.label, c.low, round(1e15 * c.capacitance[0])) for c in curves] == [
        ("10/1", "dsb", 10),
        ("10/2", "dsb", 20),
    ]


def test_what_was_not_used_is_named_and_its_damage_stops_nothing():
    spoilt = {"time": ["1.#INF"] * 13, "ig": [9.91e37] * 13, "WAFER": "A 7"}
    values = SIZE | {"TOX": "4n", "SA": "0.000", "AD": "n/a"}
    data = loaded(text([GATE, DRAIN], [LINEAR | spoilt], values=values))
    assert_holds(data.devices[0], points(drains=[0.05]))
    assert [notice.removeprefix("a.mdm: the ") for notice in data.notices] == [
        "columns time, ig went unused",
        "variable wafer went unused",
        "header values TOX, AD went unused",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text([GATE, "vd V D GROUND SMU 0.1 LIST 2 2 0.05 1"], [LINEAR]), "no column or ICCAP_VAR vd"),
        (text([GATE, DRAIN, "vb V B GROUND SMU 0.1 SYNC 1 0 vx"], [LINEAR]), "no column or ICCAP_VAR vb"),
        (text([GATE, DRAIN], [LINEAR], user=["L LIST 1 2 1e-6 2e-6"]), "no USER_VAR l"),
        (text([GATE, DRAIN], [LINEAR | {"vd": "high"}]), "line 13: 'high' is not a number"),
    ],
)
def test_a_voltage_or_size_that_is_not_known_is_never_guessed(content, message):
    with pytest.raises(InputError, match=message):
        loaded(content)


def test_the_advice_for_unknown_terminals_mends_the_file(tmp_path):
    inputs = [GATE, "v2 V N2 GROUND SMU 0.1 CON 0.05"]
    path = write(
        tmp_path, "a.mdm", text(inputs, [{"vg": GATES, "i2": LINEAR["id"]}], ["i2 I N2 GROUND SMU B"])
    )
    with pytest.raises(InputError, match=r'columns = \{ id = "i2" \}'):
        load([path])
    with pytest.raises(InputError, match=r'columns = \{ vd = "v2" \}'):
        load([project(tmp_path, 'files = "a.mdm"\ncolumns = { id = "i2" }')])
    data = load([project(tmp_path, 'files = "a.mdm"\ncolumns = { id = "i2", vd = "v2" }')])
    assert_holds(data.devices[0], points(drains=[0.05]))


def test_s_parameters_at_several_temperatures_stay_apart():
    columns = {f"{part}:S({i},{j})": [0.0, 0.0] for i in (1, 2) for j in (1, 2) for part in "RI"}
    blocks = [{"TEMP": t, "freq": [1e9, 2e9], **columns, "R:S(1,1)": [t / 1e3] * 2} for t in (30, 200)]
    inputs = ["freq F LIST 1 2 1e9 2e9", "vg V G GROUND SMU 0.1 CON 1", DRAIN]
    with tempfile.TemporaryDirectory() as folder:
        content = text(inputs, blocks, ["S S G D GROUND NWA M"], user=["TEMP LIST 1 2 30 200"])
        found = read_two_ports(load([write(Path(folder), "a.mdm", content)])).two_ports
    assert [(t.temp, t.y[0, 0, 0, 0].real, *t.bias[0]) for t in found] == [
        pytest.approx((t + 273.15, (1e3 - t) / (1e3 + t) / 50, 0.05, 1, 0)) for t in (30, 200)
    ]


WORDS = [
    "",
    "0",
    "-1",
    "1e308",
    "nan",
    "S",
    "G",
    "GROUND",
    "vg",
    "L",
    "SYNC",
    "CON",
    "LOG",
    "#",
    '"',
    "\n",
    "!",
]
SAMPLE = text(
    ["u1 V G S SMU 0.1 LIN 1 0 1.2 5 0.3", "u2 V D B SMU 0.1 SYNC 2 0.05 vb", "vb V B S SMU 0.1 CON 0"],
    [{"L": l, "u1": GATES[::3], "id": current(GATES[::3], 0.05)} for l in ("1u", "2u")],
    user=["L LOG 1 1u 2u 1 O 2"],
)


@settings(quick, max_examples=80)
@given(st.lists(st.tuples(st.integers(0, SAMPLE.count(" ")), st.sampled_from(WORDS)), min_size=1, max_size=3))
def test_a_damaged_header_gives_curves_or_a_clean_error(edits):
    words = SAMPLE.replace("\n", "\n ").split(" ")
    for place, word in edits:
        words[place] = word + "\n" * words[place].endswith("\n")
    try:
        devices = loaded(" ".join(words)).devices
    except InputError as error:
        assert error.file is not None
        return
    assert all(np.isfinite([*curve.bias.T, curve.id]).all() for device in devices for curve in device.curves)
