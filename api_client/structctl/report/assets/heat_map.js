// A matrix as coloured cells. One that is too wide scrolls sideways, while the names of its rows stay.
const HEAT = {
  numbered: { least: 50, most: 72, height: 28 }, // holds a number such as 1.23e-10
  plain: { least: 13, most: 28 }, // at least one line of a name
  line: 18, // room for a line of text
  bar: { width: 300, height: 12, margin: 24 }, // the margin holds half of a number at either end
};

function drawColourBar(box, { ticks, label, note }, palette) {
  add(box, "p", [label, note].filter(Boolean).join("; ")).className = "key";
  const { height, margin } = HEAT.bar;
  const width = Math.min(HEAT.bar.width, box.clientWidth - 2 * margin);
  const svg = shape(box, "svg", { width: width + 2 * margin, height: height + HEAT.line, class: "colour-bar" });
  const step = width / palette.length;
  palette.forEach((fill, at) => shape(svg, "rect", { x: margin + at * step, width: step + 0.5, height, fill }));
  for (const [place, text] of ticks) {
    const x = margin + place * width;
    shape(svg, "path", { d: `M${x},${height}v3`, stroke: "#555" });
    shape(svg, "text", { x, y: height + HEAT.line - 3, "text-anchor": "middle" }, text);
  }
}

function drawCells(svg, { shades, texts, numbered }, cell, top, colors) {
  shades.forEach((row, down) => row.forEach((shade, across) => {
    const x = across * cell.width;
    const y = top + down * cell.height;
    shape(svg, "rect", { x, y, ...cell, fill: colors.palette[shade] ?? colors.blank, "shape-rendering": "crispEdges" });
    if (!numbered) return;
    const look = { "text-anchor": "middle", fill: shade >= colors.firstDark ? "white" : "black" };
    shape(svg, "text", { x: x + cell.width / 2, y: y + cell.height / 2 + 4, ...look }, texts[down][across]);
  }));
}

function buildHeatMap(parent, { title, xlabel, ylabel, rows, columns, missing, shading }, colors) {
  const box = add(parent, "div");
  box.className = "heat-map";
  add(box, "b", title);
  drawColourBar(box, shading, colors.palette);
  const reading = add(box, "p", `Rows: ${ylabel}. Columns: ${xlabel}. ${TOUCH ? "Tap" : "Point at"} a cell to read it.`);
  reading.className = "key reading";
  const grid = add(box, "div");
  grid.className = "grid";

  const left = Math.max(...shading.rows.map(textWidth)) + 8;
  const limits = shading.numbered ? HEAT.numbered : HEAT.plain;
  const width = Math.min(Math.max(Math.floor((box.clientWidth - left) / columns.length), limits.least), limits.most);
  const cell = { width, height: limits.height ?? width };
  const widestColumn = Math.max(...shading.columns.map(textWidth));
  const upright = widestColumn > cell.width - 4;
  const top = upright ? widestColumn + 8 : HEAT.line;
  const height = top + rows.length * cell.height;

  const names = shape(grid, "svg", { width: left, height });
  shading.rows.forEach((name, at) => {
    shape(names, "text", { x: left - 5, y: top + (at + 0.5) * cell.height + 4, "text-anchor": "end" }, name);
  });
  const svg = shape(add(grid, "div"), "svg", { width: columns.length * cell.width, height, role: "img", "aria-label": title });
  shading.columns.forEach((name, at) => {
    const x = (at + 0.5) * cell.width;
    const place = upright ? { transform: `translate(${x + 4},${top - 5}) rotate(-90)` } : { x, y: top - 5, "text-anchor": "middle" };
    shape(svg, "text", place, name);
  });
  drawCells(svg, shading, cell, top, colors);
  if (left + columns.length * cell.width > box.clientWidth) {
    add(box, "p", `Scroll sideways for all ${columns.length} columns.`).className = "key quiet";
  }

  svg.onpointermove = svg.onpointerdown = (event) => {
    const corner = svg.getBoundingClientRect();
    const across = Math.floor((event.clientX - corner.left) / cell.width);
    const down = Math.floor((event.clientY - corner.top - top) / cell.height);
    const text = shading.texts[down]?.[across];
    if (text !== undefined) reading.textContent = `${ylabel} ${rows[down]}, ${xlabel} ${columns[across]}: ${text || missing}`;
  };
}
