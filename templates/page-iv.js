// Builds one device's plots from the currents that modelgen.report.curves lays out.

// A quantity turns a curve's currents into plotted points. A slope is that of a line through two neighbouring
// points or, on a noisy curve, through the points `first` to `last`, as it is in the error figures.
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const overSteps = ({ v, first, last }, values, combine) => v.slice(1).map((_, k) => {
  const [from, to] = first ? [first[k], last[k] + 1] : [k, k + 2];
  return combine(v.slice(from, to), values.slice(from, to));
});
function lineSlope(x, y) {
  const [x0, y0] = [mean(x), mean(y)];
  const tilt = mean(x.map((value, k) => (value - x0) * (y[k] - y0))) / mean(x.map((value) => (value - x0) ** 2));
  // Level readings leave a rounding error, which would stretch a logarithmic axis by many decades.
  return Math.abs(tilt) < 1e-10 * Math.abs(y0) ? 0 : tilt;
}
const level = ({ v }, id) => ({ x: v, y: id });
const magnitude = ({ v }, id) => ({ x: v, y: id.map(Math.abs) });
const slope = (curve, id) => ({ x: overSteps(curve, id, mean), y: overSteps(curve, id, lineSlope) });
function efficiency(curve, id) {
  const logs = id.map(Math.log);
  return { x: overSteps(curve, logs, (_, y) => Math.exp(mean(y))), y: overSteps(curve, logs, lineSlope) };
}

const PANELS = {
  vg: [
    { title: "Transfer", quantity: level },
    { title: "Subthreshold", quantity: magnitude, log_y: true },
    { title: "gm", quantity: slope, y_label: "gm (S)" },
    { title: "gm/Id", quantity: efficiency, y_label: "gm/Id (1/V)", log_x: true },
  ],
  vd: [
    { title: "Output", quantity: level },
    { title: "gds", quantity: slope, y_label: "gds (S)", log_y: true },
  ],
  vb: [
    { title: "Body sweep", quantity: magnitude, log_y: true },
    { title: "gmb", quantity: slope, y_label: "gmb (S)" },
  ],
};
const SWEEP_NAMES = { vg: "Transfer", vd: "Output", vb: "Body" };
const LEFT_OUT = {
  n: { name: "left out", marker: { symbol: "x-thin", size: 4, line: { color: "#98a2b0", width: 1 } } },
  c: { name: "at limit", marker: { symbol: "triangle-up", size: 6, color: "#1c2430" } },
};

// `use` has a letter a point: "." used, "n" noise or leakage, "c" compliance.
const only = (curve, values, use) => values.map((value, k) => (curve.use[k] === use ? value : NaN));

function curveTraces(curve, name, colour, { quantity }) {
  const simulated = quantity === efficiency ? only(curve, curve.simulated, ".") : curve.simulated;
  const extra = { legendgroup: colour + 1 };
  return [
    { ...quantity(curve, only(curve, curve.measured, ".")), name, style: "points", colour, extra: { ...extra, showlegend: false } },
    { ...quantity(curve, simulated), name, style: "line", colour, extra },
  ];
}

function leftOutTraces(curves, { quantity }) {
  if (quantity !== level && quantity !== magnitude) return [];
  return Object.entries(LEFT_OUT).flatMap(([use, { name, marker }]) => {
    const parts = curves.filter((c) => c.use.includes(use)).map((c) => quantity(c, only(c, c.measured, use)));
    const [x, y] = [parts.flatMap((part) => part.x), parts.flatMap((part) => part.y)];
    return parts.length ? [{ x, y, name, style: "points", extra: { marker, legendrank: 2000 } }] : [];
  });
}

// A model's off current can lie many decades under anything measured.
function logRange(traces) {
  const decades = (style) => traces.filter((t) => !style || t.style === style).flatMap((t) => t.y)
    .filter((y) => y > 0 && y < Infinity).map(Math.log10).sort((a, b) => a - b);
  const measured = decades("points");
  return measured.length ? [measured[0] - 0.3, decades().at(-1) + 0.3] : undefined;
}

function ivPlot(device, swept, view, panel) {
  const curves = view.curves.map((index) => device.curves[index]);
  const traces = [
    ...leftOutTraces(curves, panel),
    ...curves.flatMap((curve, k) => curveTraces(curve, view.legend[k], k, panel)),
  ];
  return {
    y_label: device.labels.id,
    ...panel,
    title: `${panel.title} by ${view.stepped}, at ${view.title}`,
    x_label: device.labels[panel.quantity === efficiency ? "id" : swept],
    y_range: panel.log_y ? logRange(traces) : undefined,
    traces,
  };
}

function buildIv(element) {
  const device = readBlock(element).content;
  const add = (parent, tag, properties) => parent.appendChild(Object.assign(document.createElement(tag), properties));
  const grid = add(element, "div", { className: "blocks" });
  element.classList.add("built");
  for (const [swept, views] of Object.entries(device.views)) {
    const boxes = PANELS[swept].map(() => add(grid, "div", { className: "plot" }));
    const bar = element.insertBefore(add(element, "div", { className: "views" }), grid);
    add(bar, "b", { textContent: SWEEP_NAMES[swept] });
    const buttons = views.map((view, k) => add(bar, "button", { textContent: view.title, onclick: () => choose(k) }));
    function choose(chosen) {
      buttons.forEach((button, k) => (button.ariaPressed = String(k === chosen)));
      boxes.forEach((box, k) => whenSeen(box, () => draw(box, ivPlot(device, swept, views[chosen], PANELS[swept][k]))));
    }
    choose(0);
  }
}

for (const element of document.querySelectorAll(".iv")) whenSeen(element, () => buildIv(element));
