// The charts of one answer. They are drawn at the width that they get, so their text keeps its size.
const CHART = { width: 440, height: 270, top: 10, right: 14, bottom: 40, numbers: 56, names: 112, bar: 20 };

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

function drawBars(svg, series, colors, across) {
  const bars = series.flatMap(({ x, y, color }) => x.map((value, at) => [value, y[at], colors[color]]));
  bars.forEach(([value, name, fill], at) => {
    const [left, right, y] = [across.place(0), across.place(value), CHART.top + at * CHART.bar];
    shape(svg, "rect", { x: left, y: y + 3, width: Math.max(right - left, 0), height: CHART.bar - 6, fill });
    shape(svg, "text", { x: left - 5, y: y + 14, "text-anchor": "end" }, name.length > 14 ? `${name.slice(0, 13)}…` : name);
    shape(svg, "text", { x: right + 4, y: y + 14 }, numberText(value));
  });
}

function buildChart(parent, { title, xlabel, ylabel, series, logarithmic }, colors) {
  const box = add(parent, "div");
  add(box, "b", title);
  const [bars, xs] = [series[0].style === "bars", series.flatMap((one) => one.x)];
  const width = Math.min(CHART.width, parent.clientWidth);
  const height = bars ? CHART.top + xs.length * CHART.bar + CHART.bottom : CHART.height;
  const [left, bottom] = [bars ? CHART.names : CHART.numbers, height - CHART.bottom];
  const svg = shape(box, "svg", { width, height, role: "img", "aria-label": title });
  const across = axisOf(bars ? [0, ...xs] : xs, left, width - CHART.right * (bars ? 4 : 1));
  const centred = { "text-anchor": "middle" };
  shape(svg, "path", { d: `M${left},${CHART.top}V${bottom}H${width - CHART.right}`, fill: "none", stroke: "#555" });
  for (const tick of across.ticks) shape(svg, "text", { x: across.place(tick), y: bottom + 15, ...centred }, numberText(tick));
  shape(svg, "text", { x: (left + width) / 2, y: height - 6, ...centred }, xlabel);
  if (bars) {
    drawBars(svg, series, colors, across);
  } else {
    const up = axisOf(series.flatMap((one) => one.y.flat()), bottom - 4, CHART.top, logarithmic);
    for (const tick of up.ticks) shape(svg, "text", { x: left - 4, y: up.place(tick) + 4, "text-anchor": "end" }, numberText(tick));
    shape(svg, "text", { transform: `translate(11,${bottom / 2}) rotate(-90)`, ...centred }, ylabel);
    for (const one of series) drawSeries(svg, one, colors[one.color], across, up);
  }
  const legend = Object.assign(add(box, "p"), { className: "key" });
  for (const { label, style, color } of series.filter((one) => one.label)) {
    const look = { band: { opacity: 0.2 }, hollow: { background: "white", outline: `1px solid ${colors[color]}` } }[style];
    addToLegend(legend, label, { background: colors[color], ...look });
  }
}
