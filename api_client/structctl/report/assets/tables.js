// Sortable, filterable tables that draw one page at a time. Values only ever become text nodes.
const PAGE = 50;
const LIST_PAGE = 120;
const FIGURES_PAGE = 30; // these tables stand above the network, which more rows would push out of reach
const LONG_WORD = 20; // a longer one may break anywhere, so that it does not widen its column
const collator = new Intl.Collator(undefined, { numeric: true });

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

// Adds text that may wrap after each of these signs.
function addBreakable(parent, text, sign) {
  const span = add(parent, "span");
  for (const part of text.split(new RegExp(`(?<=${sign})`))) span.append(part, document.createElement("wbr"));
}

// In a column of figures, a word such as "unbounded" comes after every number.
function compare(a, b, numeric) {
  const size = (cell) => (Number.isNaN(parseFloat(cell)) ? Infinity : parseFloat(cell));
  return (numeric && size(a) - size(b)) || collator.compare(a ?? "", b ?? "");
}

function numericColumns(columns, rows) {
  return columns.map((_, at) => rows.some((row) => typeof row[at] === "number"));
}

// A table with a column system_id links each name to that system's view.
function buildTable(parent, { title, note, columns, rows, headings = columns, numeric = numericColumns(columns, rows) }, level = "h2", size = level === "h2" ? PAGE : LIST_PAGE) {
  const section = add(parent, "section");
  const idAt = columns.indexOf("system_id");
  section.id = title.split(/\W/)[0].toLowerCase();
  add(section, level, title);
  if (note) add(section, "p", note).className = "quiet note";
  const nav = add(section, "nav");
  const filter = add(nav, "input");
  filter.type = "search";
  filter.ariaLabel = `Filter ${title}`;
  const [back, next, count] = [add(nav, "button", "Previous"), add(nav, "button", "Next"), add(nav, "span")];
  if (rows.length <= 10 && section.id !== "systems") nav.remove();
  back.hidden = next.hidden = rows.length <= size;
  const frame = add(section, "div");
  frame.className = "scrolls";
  const table = add(frame, "table");
  const head = add(add(table, "thead"), "tr");
  const body = add(table, "tbody");
  const used = columns.map((_, at) => at).filter((at) => rows.some((row) => row[at] !== null));
  const nameAt = numeric.indexOf(false);
  const keys = columns.map((name, at) => (used.includes(at) ? columnKey(name) : ""));
  const example = exampleCondition(keys, rows);
  filter.placeholder = example ? `Filter: a word, or ${example}` : "Filter";
  table.classList.toggle("wide", used.length > 5);
  let first = 0;

  function draw(from) {
    const { matches, hint } = matcher(filter.value, keys, nameAt);
    const shown = rows.filter(matches);
    first = from;
    body.replaceChildren();
    for (const row of shown.slice(first, first + size)) {
      const line = add(body, "tr");
      for (const at of used) {
        const linked = at === 0 && idAt >= 0;
        const cell = add(line, "td", linked ? "" : (row[at] ?? ""));
        if (linked) addBreakable(Object.assign(add(cell, "a"), { href: `#system-${row[idAt]}` }), row[at], ",");
        cell.dataset.heading = headings[at];
        const isFile = columns[at] === "file" && idAt >= 0;
        if (isFile) cell.title = row[at] ?? "";
        cell.classList.toggle("file", isFile);
        cell.classList.toggle("long", !isFile && String(row[at]).split(" ").some((word) => word.length > LONG_WORD));
        cell.classList.toggle("number", numeric[at]);
        cell.classList.toggle("bad", at > 0 && ["failed", "refuted", "changed", "slower"].includes(row[at]));
      }
    }
    const last = Math.min(first + size, shown.length);
    const none = hint || `No row matches.${example && ` For a number, use a condition such as ${example}.`}`;
    count.textContent = shown.length ? `${first + 1}–${last} of ${shown.length}` : none;
    [back.disabled, next.disabled] = [first === 0, last === shown.length];
  }

  for (const at of used) {
    const cell = add(head, "th");
    cell.classList.toggle("number", numeric[at]);
    const button = add(cell, "button");
    addBreakable(button, headings[at], "_");
    button.onclick = () => {
      const sign = cell.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of head.children) other.removeAttribute("aria-sort");
      cell.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      rows.sort((a, b) => sign * compare(a[at], b[at], numeric[at]));
      draw(0);
    };
  }
  filter.oninput = () => draw(0);
  back.onclick = () => draw(first - size);
  next.onclick = () => draw(first + size);
  draw(0);
}
