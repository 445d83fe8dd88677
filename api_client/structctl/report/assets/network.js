// A network to pan, zoom and search: an answer as labelled boxes, or all states as dots.
const BOX = 13;
const TOUCH = matchMedia("(pointer: coarse)").matches;
const MOST_OF_THE_SCREEN = TOUCH ? 0.6 : 0.85; // a finger on the network moves it, so it needs room beside it to scroll the page
const HOW_TO_MOVE = TOUCH ? "Drag to move, and pinch to zoom." : "Drag to move, and hold Ctrl to zoom with the wheel.";
const MEANINGS = {
  stem: "stem: a path that one device serves",
  cycle: "cycle: served without a device of its own",
  matched: "matched: part of a largest matching",
  path: "a shortest path between a target and a device",
};

function shape(parent, tag, attributes, text = "") {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

// Where the way from a node's centre towards a point leaves the node.
function rim(node, x, y) {
  const [dx, dy] = [x - node.x, y - node.y];
  const share = Math.min((node.width / 2 + 1) / Math.abs(dx), (node.height / 2 + 1) / Math.abs(dy), 1);
  return [node.x + dx * share, node.y + dy * share];
}

function arrowPath(tail, head, layered, bent) {
  if (tail === head) return `M${tail.x - 4},${tail.y - tail.height / 2}a6,7 0 1 1 8,0`;
  const bend = bent ? 0.12 : 0;
  const via = [(tail.x + head.x) / 2 + bend * (head.y - tail.y), (tail.y + head.y) / 2 - bend * (head.x - tail.x)];
  const start = layered ? [tail.x + tail.width / 2, tail.y] : rim(tail, ...via);
  const end = layered ? [head.x - head.width / 2 - 1, head.y] : rim(head, ...via);
  const from = layered ? start : via;
  const turn = Math.atan2(end[1] - from[1], end[0] - from[0]);
  const barb = (side) => [end[0] - 4 * Math.cos(turn + side), end[1] - 4 * Math.sin(turn + side)];
  return `M${start}${layered ? "L" : `Q${via} `}${end}M${barb(0.45)}L${end}L${barb(-0.45)}`;
}

function answerView({ boxes, arrows, width, height, layered }) {
  const nodes = new Map(boxes.map(([state, label, x, y, width, fill, trouble, placed, given]) =>
    [state, { label, x, y, width, height: BOX, fill, trouble, placed, given }]));
  return { nodes, arrows, width, height, layered, boxed: true };
}

function wholeView({ labels, places, edges, width, height }, marks) {
  const [placed, given] = [new Set(marks.placed), new Set(marks.given)];
  const kinds = new Map(marks.edges.map(([tail, head, kind]) => [`${tail} ${head}`, kind]));
  const nodes = new Map(labels.map((label, at) => [at, {
    label, x: places[at][0], y: places[at][1], width: 9, height: 9, fill: marks.fill[at], trouble: marks.trouble[at],
    placed: placed.has(at), given: given.has(at),
  }]));
  return { nodes, arrows: edges.map(([u, v]) => [u, v, kinds.get(`${u} ${v}`) ?? ""]), width, height };
}

function drawNode(svg, node, boxed, colors) {
  const group = shape(svg, "g", { class: "state", transform: `translate(${node.x},${node.y})` });
  const stroke = node.trouble ? colors.trouble : node.placed ? colors.placed : "#555";
  const fill = !boxed && node.placed ? colors.placed : !boxed && node.given ? colors.given : colors.fills[node.fill];
  const { width, height } = node;
  shape(group, "rect", {
    x: -width / 2, y: -height / 2, width, height, rx: boxed ? 3 : 5, fill: fill ?? "white", stroke,
    "stroke-width": node.trouble || node.placed ? 1.4 : 0.5, class: fill || node.trouble ? "marked" : "plain",
    "stroke-dasharray": node.trouble === colors.hidden ? "2 1.5" : "none",
  });
  const text = shape(group, "text", boxed ? { y: 2.8, "text-anchor": "middle" } : { x: 7, y: 2.8, class: "small" });
  if (boxed && node.placed) shape(text, "tspan", { fill: colors.placed }, `${node.placed} `);
  if (boxed && node.given) shape(text, "tspan", { fill: colors.given }, `${node.given} `);
  shape(text, "tspan", {}, node.label);
  const facts = [node.placed && "placed", node.given && "given", node.fill, node.trouble].filter(Boolean);
  shape(group, "title", {}, [node.label, ...facts].join(", "));
  return group;
}

function drawView(svg, view, colors) {
  svg.replaceChildren();
  const paths = new Map([["", ""]]);
  const pairs = new Set(view.arrows.map(([tail, head]) => `${tail} ${head}`));
  for (const [tail, head, kind, skipped] of view.arrows) {
    const [from, to] = [view.nodes.get(tail), view.nodes.get(head)];
    paths.set(kind, (paths.get(kind) ?? "") + arrowPath(from, to, view.layered, pairs.has(`${head} ${tail}`)));
    if (skipped) shape(svg, "text", { x: (from.x + to.x) / 2, y: (from.y + to.y) / 2 - 8 }, `+${skipped}`);
  }
  for (const [kind, d] of paths) {
    const width = ["", "path"].includes(kind) ? 0.7 : 1.4;
    if (d) shape(svg, "path", { d, fill: "none", stroke: colors.edges[kind], "stroke-width": width });
  }
  for (const node of view.nodes.values()) node.element = drawNode(svg, node, view.boxed, colors);
}

function drawLegend(legend, view, device, colors) {
  legend.replaceChildren();
  const nodes = [...view.nodes.values()];
  const entries = new Map([[`${view.boxed ? "box" : "dot"}: a state; an arrow points to what it drives`, { outline: "1px solid #555" }]]);
  for (const [kind, name] of [["placed", device], ["given", `given ${device}`]]) {
    const badge = nodes.find((node) => node[kind])?.[kind];
    if (badge) entries.set(name, view.boxed ? { sign: badge[0], color: colors[kind] } : { background: colors[kind] });
  }
  for (const { fill, trouble } of nodes) {
    if (fill) entries.set(fill, { background: colors.fills[fill] });
    if (trouble) entries.set(trouble, { outline: `2px ${trouble === colors.hidden ? "dashed" : "solid"} ${colors.trouble}` });
  }
  for (const [, , kind] of view.arrows) {
    if (kind) entries.set(MEANINGS[kind] ?? kind, { background: colors.edges[kind], height: "3px" });
  }
  for (const [name, style] of entries) addToLegend(legend, name, style);
}

// An entry starts with a sign, or else with a patch in this style.
function addToLegend(legend, name, { sign, ...style }) {
  const entry = add(legend, "span");
  Object.assign((sign ? add(entry, "b", `${sign} `) : add(entry, "i")).style, style);
  entry.append(name);
}

// Reports a drag with the mouse or with fingers, and by what factor two fingers spread.
function followPointers(element, onMove) {
  const pointers = new Map();
  function grip() {
    const [first, second = first] = pointers.values();
    return { x: (first.x + second.x) / 2, y: (first.y + second.y) / 2, spread: Math.hypot(first.x - second.x, first.y - second.y) };
  }
  element.onpointerdown = (event) => {
    if (event.button) return;
    element.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
  };
  element.onpointermove = (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip();
    pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
    const after = grip();
    onMove(after.x - before.x, after.y - before.y, before.spread && after.spread ? after.spread / before.spread : 1);
  };
  element.onpointerup = element.onpointercancel = (event) => pointers.delete(event.pointerId);
}

// Returns the function that fits it to a new width.
function buildNetwork(parent, answer, network, colors) {
  const figure = add(parent, "figure");
  const nav = add(figure, "nav");
  const search = Object.assign(add(nav, "input"), { type: "search", placeholder: "Find a state", ariaLabel: "Find a state" });
  const [closer, farther, fit] = ["Zoom in", "Zoom out", "Fit"].map((text) => add(nav, "button", text));
  const toggle = network && add(nav, "button");
  const found = add(nav, "span");
  const svg = shape(figure, "svg", { role: "img", "aria-label": answer.scene.title });
  const [legend, caption] = [add(figure, "p"), add(figure, "figcaption")];
  legend.className = "legend";
  const views = [answerView(answer.scene), network && wholeView(network, answer.marks)];
  let view, box;

  const fitting = () => Math.max(view.width + 30, ((view.height + 30) * svg.clientWidth) / svg.clientHeight, svg.clientWidth / 2);
  const bounded = (width) => Math.min(Math.max(width, svg.clientWidth / 8), 1.5 * fitting());
  function look(x, y, wanted) {
    const [{ clientWidth, clientHeight }, width] = [svg, bounded(wanted)];
    const height = (width * clientHeight) / Math.max(clientWidth, 1);
    box = { x, y, width };
    svg.setAttribute("viewBox", [x - width / 2, y - height / 2, width, height].join(" "));
    svg.classList.toggle("far", width > 1.3 * clientWidth);
    svg.style.setProperty("--grow", view.boxed ? 1 : Math.min(Math.max(1, (0.7 * width) / clientWidth), view.nodes.size > 500 ? 99 : 1.5).toPrecision(2));
  }
  function showAll() {
    look(view.width / 2, view.height / 2, fitting());
  }
  function markFound() {
    const query = search.value.trim().toLowerCase();
    const hits = new Set(query ? matches(view, query) : []);
    for (const node of view.nodes.values()) node.element.classList.toggle("found", hits.has(node));
    found.textContent = query ? `${hits.size} found` : "";
    return hits;
  }
  function show(next) {
    view = next;
    const tall = Math.min((view.height + 30) * Math.min(2, svg.clientWidth / (view.width + 30)), MOST_OF_THE_SCREEN * innerHeight);
    svg.style.height = `${Math.max(tall, 240)}px`;
    drawView(svg, view, colors);
    drawLegend(legend, view, answer.scene.device, colors);
    const remark = view.boxed ? answer.scene.remark : "All states and edges; zoom in for the labels";
    const notes = view.boxed ? answer.scene.notes : [];
    caption.textContent = [remark && `${remark}.`, ...notes, HOW_TO_MOVE].filter(Boolean).join(" ");
    if (toggle) toggle.textContent = view.boxed ? "Whole network" : "The answer alone";
    markFound();
    showAll();
  }
  function matches(within, query) {
    const all = [...within.nodes.values()].filter((node) => node.label.toLowerCase().includes(query));
    return all.sort((a, b) => a.label.length - b.label.length);
  }
  search.oninput = () => {
    const query = search.value.trim().toLowerCase();
    const best = (within) => matches(within, query)[0]?.label.length ?? Infinity;
    const other = views[1] && best(views[1]) < best(views[0]) ? views[1] : views[0];
    if (query && other !== view && !(view === views[1] && found.dataset.chosen)) show(other);
    const [first] = markFound();
    first ? look(first.x, first.y, Math.min(box.width, svg.clientWidth / 2)) : showAll();
    if (first) figure.scrollIntoView({ block: "nearest" });
  };
  closer.onclick = () => look(box.x, box.y, box.width / 1.5);
  farther.onclick = () => look(box.x, box.y, box.width * 1.5);
  fit.onclick = showAll;
  if (toggle) {
    toggle.onclick = () => {
      found.dataset.chosen = "yes";
      show(views[view.boxed ? 1 : 0]);
    };
  }
  svg.addEventListener("wheel", (event) => {
    if (!(event.ctrlKey || event.metaKey)) return; // the wheel alone scrolls the page
    event.preventDefault();
    const factor = bounded(box.width * Math.exp(event.deltaY / 400)) / box.width;
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    look(at.x + (box.x - at.x) * factor, at.y + (box.y - at.y) * factor, box.width * factor);
  }, { passive: false });
  followPointers(svg, (dx, dy, factor) => {
    const scale = box.width / svg.clientWidth;
    look(box.x - dx * scale, box.y - dy * scale, box.width / factor);
  });
  show(views[0]);
  return () => show(view);
}
