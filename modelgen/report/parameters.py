"""A fit's parameters, how well each is known, and the stages that found them."""

from collections.abc import Iterator, Sequence

from modelgen.models.card import Card
from modelgen.report.iv import celsius, rounded
from modelgen.results.blocks import Block, Plot, Section, Table, Text, Trace
from modelgen.results.fit import FittedCard

_HEADER = ("parameter", "value", "± 1σ", "unit", "status", "meaning")
_TERMS = {"l": ("Length", "µm"), "w": ("Width", "µm"), "p": ("Area", "µm²")}
_FLAGS = {"at bound": Text("at bound", "bad"), "not determined": Text("not determined", "warning")}
_EXPLANATION = (
    "The error bars count each curve as one observation. A parameter is “at bound” when the fit pressed it "
    "against a limit of its range, and “not determined” when the data alone leave it open: the card then "
    "reproduces the measurements, but that one value says little about the process."
)
_MOST_PLOTS = 9


def parameter_section(cards: Sequence[FittedCard]) -> Section:
    """A table a card and, where each temperature has a card, its parameters against temperature."""
    names = dict.fromkeys(fitted.card.subcircuit for fitted in cards)
    trends = [part for name in names for part in _against_temperature(cards, name)]
    tables = [_card_section(fitted, folded=bool(trends)) for fitted in cards]
    return Section("Parameters", [Text(_EXPLANATION), *trends, *tables])


def stage_section(cards: Sequence[FittedCard]) -> Section:
    """What each stage of the recipe did."""
    header = ("stage", "free", "cost before", "cost after", "iterations", "trials", "failed", "parameters")
    tables = []
    for fitted in cards:
        rows: list[Sequence[object]] = []
        for s in fitted.fit.stages:
            terms = sum(name in fitted.card.family.size_terms for name in s.free)
            names = " ".join(name for name in s.free if name not in fitted.card.family.size_terms)
            names += f", and {terms} size terms" if terms else ""
            counts = (len(s.free), s.cost_before, s.cost, s.iterations, s.evaluations, s.failures)
            rows.append((s.name, *counts, names or "skipped: the data hold nothing for it to fit"))
        tables.append(Table(header, rows, _title(fitted)))
    lead = Text("Each stage has its own devices and points, so a cost compares only within its row.")
    return Section("Stages", [lead, *tables])


def _title(fitted: FittedCard) -> str:
    return f"{fitted.card.subcircuit}, section {fitted.section}"


def _card_section(fitted: FittedCard, folded: bool) -> Section:
    card = fitted.card
    status = {name: fitted.fit.estimate(name).status for name in card.values}
    terms = [name for name in card.family.size_terms if name in status]
    held = [name for name in status if name not in terms and status[name] == "not fitted"]
    main = [name for name in status if name not in terms and name not in held]
    blocks: list[Block] = [Table(_HEADER, [_row(fitted, name) for name in main])] if main else []
    for title, names, note in (
        ("Size terms", terms, "x + lx/Leff + wx/Weff + px/(Leff·Weff)"),
        ("Not fitted", held, "defaults, and estimates taken straight from the data"),
    ):
        if names:
            blocks.append(Section(title, [Table(_HEADER, [_row(fitted, n) for n in names])], True, note))
    counts = [(kind, sum(s == kind for s in status.values())) for kind in ("fitted", *_FLAGS, "fixed")]
    tally = [f"tnom {celsius(card.tnom)}", *(f"{count} {kind}" for kind, count in counts if count)]
    return Section(_title(fitted), blocks, folded, " · ".join(tally))


def _row(fitted: FittedCard, name: str) -> list[object]:
    estimate = fitted.fit.estimate(name)
    unit, meaning = _described(fitted.card, name)
    stderr = None if estimate.stderr is None else rounded(estimate.stderr, 2)
    flag = _FLAGS.get(estimate.status, Text(estimate.status))
    return [name, fitted.card.values[name], stderr, unit, flag, meaning]


def _described(card: Card, name: str) -> tuple[str, str]:
    """Unit and meaning."""
    if name not in card.family.size_terms:
        return card.parameters[name].unit, card.parameters[name].meaning
    prefix, base = card.family.size_terms[name]
    kind, size_unit = _TERMS[prefix]
    return "·".join(filter(None, (card.parameters[base].unit, size_unit))), f"{kind} term of {base}"


def _against_temperature(cards: Sequence[FittedCard], subcircuit: str) -> Iterator[Section]:
    by_temp = {f.card.tnom: f for f in reversed(cards) if f.card.subcircuit == subcircuit}
    if len(by_temp) < 2:
        return
    temps = sorted(by_temp)
    series = [by_temp[temp] for temp in temps]
    card = series[0].card
    values = {n: [f.card.values[n] for f in series] for n in card.parameters if n in card.values}
    varying = [name for name in values if len(set(values[name])) > 1]
    rows = [[name, card.parameters[name].unit, *values[name]] for name in varying]
    table = Table(["parameter", "unit", *(f"{temp:.4g} K" for temp in temps)], rows)

    def doubts(name: str) -> int:
        return sum(f.fit.estimate(name).status != "fitted" for f in series)

    plots = [_temperature_plot(name, series) for name in sorted(varying, key=doubts)]
    rest = [Section("Less well determined", plots[_MOST_PLOTS:], True)] if plots[_MOST_PLOTS:] else []
    yield Section(f"{card.subcircuit} against temperature", [*plots[:_MOST_PLOTS], *rest, table])


def _temperature_plot(name: str, series: Sequence[FittedCard]) -> Plot:
    unit, meaning = _described(series[0].card, name)
    bars = {"error_y": {"array": [f.fit.estimate(name).stderr for f in series], "thickness": 1}}
    trace = Trace([f.card.tnom for f in series], [f.card.values[name] for f in series], "", "both", 0, bars)
    return Plot(meaning, "temperature (K)", f"{name} ({unit})" if unit else name, [trace])
