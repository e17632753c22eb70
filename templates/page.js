// Draws the Plot blocks of modelgen.report.page as they come into view, follows links and sorts tables.

const COLOURS = ["#1f6fb8", "#d43d2f", "#2a9648", "#ec8b12", "#8757c0", "#12a5b5", "#8c564b", "#d863b4", "#66707d"];
const MODES = { points: "markers", line: "lines", dashed: "lines", both: "lines+markers" };
const AXIS = {
  gridcolor: "#edf0f4", zerolinecolor: "#cfd5dd", linecolor: "#98a2b0", tickcolor: "#98a2b0", showline: true,
  ticks: "outside", ticklen: 3, automargin: true, exponentformat: "SI", minexponent: 2, title: { standoff: 6 },
};
const LOOK = {
  layout: {
    font: { family: "system-ui, sans-serif", size: 11, color: "#1c2430" },
    title: { x: 0, xref: "container", y: 1, yanchor: "top", pad: { l: 12, t: 12 }, font: { size: 13 } },
    margin: { l: 58, r: 14, t: 36, b: 42 },
    legend: { orientation: "h", x: 0.02, xref: "container", y: 0, yref: "container", yanchor: "bottom", tracegroupgap: 0 },
    hovermode: "closest",
    hoverlabel: { namelength: -1 },
    xaxis: AXIS,
    yaxis: AXIS,
  },
};
const CONFIG = { responsive: true, modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]], displaylogo: false };
const ARRAYS = document.getElementById("arrays").textContent.split(",");

function readBlock(element) {
  const unpack = (text) => Array.from(new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer),
    (value) => Number(value.toPrecision(7)));
  return JSON.parse(element.firstElementChild.textContent, (_, value) => (value?.$ >= 0 ? unpack(ARRAYS[value.$]) : value));
}

// Plotly reads tags in any text that it shows.
function asText(value) {
  if (Array.isArray(value)) return value.map(asText);
  return typeof value === "string" ? value.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;") : value;
}

function plotlyTrace(trace, index, smith) {
  const color = COLOURS[(trace.colour ?? index) % COLOURS.length];
  const open = trace.style === "points";
  const [x, y] = [asText(trace.x), asText(trace.y)];
  return {
    ...(smith ? { type: "scattersmith", real: x, imag: y } : { x, y }),
    name: asText(trace.name),
    showlegend: Boolean(trace.name),
    mode: MODES[trace.style],
    marker: { color, size: x?.length > 20 || !open ? 4.5 : 7, symbol: open ? "circle-open" : "circle" },
    line: { color, width: 1.5, dash: trace.style === "dashed" ? "dash" : "solid" },
    ...trace.extra,
  };
}

function plotlyAxis(label, log, values) {
  const axis = { title: { text: asText(label) } };
  if (!log) return axis;
  // Over one or two decades Plotly would label all nine digits, on top of each other.
  const positive = values.filter((value) => value > 0).sort((a, b) => a - b);
  const decades = Math.log10(positive.at(-1) / positive[0]);
  return { ...axis, type: "log", minorloglabels: "complete", dtick: decades > 0.7 && decades < 2.5 ? "D2" : undefined };
}

async function draw(element, plot) {
  const layout = { template: LOOK, title: { text: asText(plot.title) }, height: 350 };
  if (!plot.smith) {
    layout.xaxis = plotlyAxis(plot.x_label, plot.log_x, plot.traces.flatMap((trace) => trace.x));
    layout.yaxis = { ...plotlyAxis(plot.y_label, plot.log_y, plot.traces.flatMap((trace) => trace.y)), range: plot.y_range };
  }
  const traces = plot.traces.map((trace, index) => plotlyTrace(trace, index, plot.smith));
  await Plotly.newPlot(element, traces, { ...layout, ...plot.extra }, CONFIG);
  element.on("plotly_click", ({ points: [point] }) => {
    if (/^#s\d+$/.test(point.customdata)) reveal((location.hash = point.customdata));
  });
}

const waiting = new Map();
const watcher = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => build(entry.target)),
  { rootMargin: "200px" },
);

function whenSeen(element, action) {
  waiting.set(element, action);
  watcher.observe(element);
}

function build(element) {
  const action = waiting.get(element);
  waiting.delete(element);
  watcher.unobserve(element);
  action?.();
}

function reveal(hash) {
  const target = document.getElementById(hash.slice(1));
  for (let section = target; section; section = section.parentElement.closest("details")) section.open = true;
  target?.scrollIntoView();
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.ariaSort === "descending" ? 1 : -1;
  for (const other of heading.parentElement.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const text = (row) => row.cells[heading.cellIndex]?.textContent ?? "";
  const number = (row) => (Number.isNaN(parseFloat(text(row))) ? sign * Number.MAX_VALUE : parseFloat(text(row)));
  const order = heading.classList.contains("n")
    ? (a, b) => number(a) - number(b)
    : (a, b) => text(a).localeCompare(text(b), "en", { numeric: true });
  body.append(...[...body.rows].sort((a, b) => sign * order(a, b)));
}

for (const element of document.querySelectorAll(".plot")) whenSeen(element, () => draw(element, readBlock(element)));
document.addEventListener("click", ({ target }) => {
  if (target.matches("th")) sortBy(target);
  if (target.matches("a[href^='#']")) reveal(target.hash);
});
addEventListener("beforeprint", () => {
  for (const element of waiting.keys()) if (!element.closest("details:not([open])")) build(element);
});
reveal(location.hash);
