"use strict";
// Sortable, filterable tables that draw one page at a time. Values only ever become text nodes.
const PAGE = 50;
const LIST_PAGE = 120;
const collator = new Intl.Collator(undefined, { numeric: true });

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function compare(a, b) {
  return typeof a === "number" && typeof b === "number" ? a - b : collator.compare(a ?? "", b ?? "");
}

const COMPARISONS = { "<": (a, b) => a < b, "<=": (a, b) => a <= b, ">": (a, b) => a > b, ">=": (a, b) => a >= b };

// A word is looked for anywhere in the row's name, and at the start of a word in its other text. Numbers need a condition.
function wordTest(word, nameAt) {
  const starts = new RegExp(`(^|[^\\p{L}\\p{N}])${word.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&")}`, "iu");
  const has = (cell, at) => typeof cell === "string" && (at === nameAt ? cell.toLowerCase().includes(word) : starts.test(cell));
  return (row) => row.some(has);
}

// Each word must be in the row, or be a condition such as sfo=no or sensors >= 3. The hint says why one cannot be met.
function matcher(query, columns, nameAt) {
  let hint = "";
  const tests = query.toLowerCase().replace(/\s*([<>!]?=|[<>])\s*/g, "$1").split(/\s+/).filter(Boolean).map((word) => {
    const [, name, sign, value] = word.match(/^(\w+)([<>!]?=|[<>])=?(.*)$/) ?? [];
    const at = columns.indexOf(name);
    if (name && at < 0) hint = `There is no column ${name}. Try ${columns.filter(Boolean).join(", ")}.`;
    if (at < 0) return wordTest(word, nameAt);
    const equals = (row) => String(row[at]).replace(/ \(.*\)$/, "").toLowerCase() === value;
    if (!(sign in COMPARISONS)) return (row) => equals(row) === (sign === "=");
    if (!value || Number.isNaN(Number(value))) hint = `${name}${sign} needs a number.`;
    return (row) => COMPARISONS[sign](parseFloat(row[at]), Number(value));
  });
  return { matches: (row) => tests.every((test) => test(row)), hint };
}

// A table with a column system_id links each name to that system's view.
function buildTable(parent, { title, columns, rows, headings = columns }, level = "h2") {
  const section = add(parent, "section");
  const idAt = columns.indexOf("system_id");
  section.id = title.split(/\W/)[0].toLowerCase();
  add(section, level, title);
  const nav = add(section, "nav");
  const filter = add(nav, "input");
  filter.type = "search";
  filter.ariaLabel = `Filter ${title}`;
  filter.placeholder = section.id === "systems" ? "Filter: a name, sfo=no, sensors>=3" : "Filter";
  const [back, next, count] = [add(nav, "button", "Previous"), add(nav, "button", "Next"), add(nav, "span")];
  if (rows.length <= 10 && section.id !== "systems") nav.remove();
  const size = level === "h2" ? PAGE : LIST_PAGE;
  const table = add(section, "table");
  const head = add(add(table, "thead"), "tr");
  const body = add(table, "tbody");
  const used = columns.map((_, at) => at).filter((at) => rows.some((row) => row[at] !== null));
  const numeric = columns.map((_, at) => rows.some((row) => typeof row[at] === "number"));
  const nameAt = numeric.indexOf(false);
  table.classList.toggle("wide", used.length > 5);
  let first = 0;

  function draw(from) {
    const { matches, hint } = matcher(filter.value, columns.map((name, at) => (used.includes(at) ? name : "")), nameAt);
    const shown = rows.filter(matches);
    first = from;
    body.replaceChildren();
    for (const row of shown.slice(first, first + size)) {
      const line = add(body, "tr");
      for (const at of used) {
        const linked = at === 0 && idAt >= 0;
        const cell = add(line, "td", linked ? "" : (row[at] ?? ""));
        if (linked) add(cell, "a", row[at]).href = `#system-${row[idAt]}`;
        cell.dataset.heading = headings[at];
        cell.classList.toggle("long", String(row[at]).split(" ").some((word) => word.length > 20));
        cell.classList.toggle("number", numeric[at]);
        cell.classList.toggle("bad", at > 0 && ["failed", "refuted", "changed", "slower"].includes(row[at]));
      }
    }
    const last = Math.min(first + size, shown.length);
    const none = hint || "No row matches. For a number, use a condition such as states>100.";
    count.textContent = shown.length ? `${first + 1}–${last} of ${shown.length}` : none;
    [back.disabled, next.disabled] = [first === 0, last === shown.length];
  }

  for (const at of used) {
    const cell = add(head, "th");
    cell.classList.toggle("number", numeric[at]);
    const button = add(cell, "button");
    for (const part of headings[at].split(/(?<=_)/)) button.append(part, document.createElement("wbr"));
    button.onclick = () => {
      const sign = cell.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of head.children) other.removeAttribute("aria-sort");
      cell.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      rows.sort((a, b) => sign * compare(a[at], b[at]));
      draw(0);
    };
  }
  filter.oninput = () => draw(0);
  back.onclick = () => draw(first - size);
  next.onclick = () => draw(first + size);
  draw(0);
}
