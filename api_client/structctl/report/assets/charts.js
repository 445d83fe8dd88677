// The charts of one answer. They are drawn at the width that they get, so their text keeps its size.
const CHART = { height: 270, top: 10, right: 14, bottom: 40, numbers: 62 };

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = "12px system-ui, sans-serif"; // that of the charts

function textWidth(text) {
  return ruler.measureText(text).width;
}

function numberText(value) {
  const size = Math.abs(value);
  return size && (size >= 1e5 || size < 1e-3) ? Number(value.toPrecision(3)).toExponential() : String(Number(value.toPrecision(5)));
}

// Maps values to pixels, with round ticks. A logarithmic axis has them at powers of ten.
function axisOf(values, from, to, logarithmic = false) {
  const mapped = logarithmic ? values.filter((value) => value > 0).map(Math.log10) : values;
  let [low, high] = [Math.min(...mapped), Math.max(...mapped)];
  if (logarithmic) [low, high] = [Math.floor(low), Math.ceil(high)];
  if (low === high) high += 1;
  const rough = Math.max((high - low) / 5, mapped.every(Number.isInteger) || logarithmic ? 1 : 0);
  const step = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const count = Math.min(Math.floor(high / step) - Math.ceil(low / step) + 1, 8);
  const ticks = Array.from({ length: count }, (_, at) => (Math.ceil(low / step) + at) * step);
  const place = (value) => from + ((to - from) * ((logarithmic ? Math.log10(value) : value) - low)) / (high - low);
  return { place, ticks: logarithmic ? ticks.map((power) => 10 ** power) : ticks };
}

function drawSeries(svg, { x, y, style }, color, across, up) {
  const points = (values) => x.map((value, at) => [across.place(value), up.place(values[at])]);
  if (style === "band") {
    shape(svg, "polygon", { points: [...points(y[0]), ...points(y[1]).reverse()].join(" "), fill: color, opacity: 0.2 });
  } else if (style === "points" || style === "hollow") {
    for (const [cx, cy] of points(y)) shape(svg, "circle", { cx, cy, r: 3, stroke: color, fill: style === "hollow" ? "white" : color });
  } else {
    const d = points(y).map(([px, py], at) => (!at ? `M${px},${py}` : style === "steps" ? `H${px}V${py}` : `L${px},${py}`));
    shape(svg, "path", { d: d.join(""), fill: "none", stroke: color, "stroke-width": 1.5, "stroke-dasharray": style === "dashed" ? "5 3" : "none" });
  }
}

// Bars are rows of a grid, so that a long name wraps and stays whole.
function buildBars(box, { xlabel, series }, colors) {
  add(box, "p", xlabel).className = "key";
  const grid = add(box, "div");
  grid.className = "bars";
  const longest = Math.max(...series.flatMap((one) => one.x)) || 1;
  for (const { x, y, texts, color } of series) {
    x.forEach((length, at) => {
      add(grid, "span", y[at]).className = "name";
      const track = add(grid, "span");
      const bar = add(track, "i");
      bar.style.setProperty("--share", length / longest);
      bar.style.background = colors[color];
      track.append(texts[at]);
    });
  }
}

function buildCurves(box, { title, xlabel, ylabel, series, logarithmic }, colors) {
  const width = box.clientWidth;
  const { height, top, numbers: left } = CHART;
  const right = width - CHART.right;
  const bottom = height - CHART.bottom;
  const svg = shape(box, "svg", { width, height, role: "img", "aria-label": title });
  const across = axisOf(series.flatMap((one) => one.x), left, right);
  const up = axisOf(series.flatMap((one) => one.y.flat()), bottom - 4, top, logarithmic);
  const centred = { "text-anchor": "middle" };
  shape(svg, "path", { d: `M${left},${top}V${bottom}H${right}`, fill: "none", stroke: "#555" });
  for (const tick of across.ticks) shape(svg, "text", { x: across.place(tick), y: bottom + 15, ...centred }, numberText(tick));
  for (const tick of up.ticks) shape(svg, "text", { x: left - 4, y: up.place(tick) + 4, "text-anchor": "end" }, numberText(tick));
  shape(svg, "text", { x: (left + width) / 2, y: height - 6, ...centred }, xlabel);
  shape(svg, "text", { transform: `translate(11,${bottom / 2}) rotate(-90)`, ...centred }, ylabel);
  for (const one of series) drawSeries(svg, one, colors[one.color], across, up);
  const legend = add(box, "p");
  legend.className = "key";
  for (const { label, style, color } of series.filter((one) => one.label)) {
    const looks = {
      band: { opacity: 0.2 },
      hollow: { background: "white", outline: `1px solid ${colors[color]}` },
      dashed: { background: "none", height: 0, borderTop: `2px dashed ${colors[color]}`, borderRadius: 0 },
    };
    addToLegend(legend, label, { background: colors[color], ...looks[style] });
  }
}

function buildChart(parent, chart, colors) {
  const box = add(parent, "div");
  box.className = "chart";
  add(box, "b", chart.title);
  const build = chart.series[0].style === "bars" ? buildBars : buildCurves;
  build(box, chart, colors);
  if (chart.note) add(box, "p", chart.note).className = "key quiet";
}
