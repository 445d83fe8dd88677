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

// Each word must be somewhere in the row, or be a condition such as sfo=no or sensors>3.
function matcher(query, columns) {
  const tests = query.toLowerCase().split(/\s+/).filter(Boolean).map((word) => {
    const anywhere = (row) => row.some((cell) => String(cell ?? "").toLowerCase().includes(word));
    const [, name, sign, value] = word.match(/^(\w+)([=<>])(.+)$/) ?? [];
    const at = columns.indexOf(name);
    if (at < 0) return anywhere;
    if (sign === "=") return (row) => String(row[at]).replace(" (probable)", "").toLowerCase() === value;
    return (row) => (sign === "<" ? parseFloat(row[at]) < Number(value) : parseFloat(row[at]) > Number(value));
  });
  return (row) => tests.every((test) => test(row));
}

// A table with a column system_id links each name to that system's view.
function buildTable(parent, { title, columns, rows }, level = "h2") {
  const section = add(parent, "section");
  const idAt = columns.indexOf("system_id");
  section.id = title.split(/\W/)[0].toLowerCase();
  add(section, level, title);
  const nav = add(section, "nav");
  const filter = add(nav, "input");
  filter.type = "search";
  filter.ariaLabel = `Filter ${title}`;
  filter.placeholder = section.id === "systems" ? "Filter: a name, sfo=no, sensors>3" : "Filter";
  const [back, next, count] = [add(nav, "button", "Previous"), add(nav, "button", "Next"), add(nav, "span")];
  if (rows.length <= 10 && section.id !== "systems") nav.remove();
  const size = level === "h2" ? PAGE : LIST_PAGE;
  const table = add(section, "table");
  const head = add(add(table, "thead"), "tr");
  const body = add(table, "tbody");
  const used = columns.map((_, at) => at).filter((at) => rows.some((row) => row[at] !== null));
  const numeric = columns.map((_, at) => rows.some((row) => typeof row[at] === "number"));
  let first = 0;

  function draw(from) {
    const shown = rows.filter(matcher(filter.value, columns));
    first = from;
    body.replaceChildren();
    for (const row of shown.slice(first, first + size)) {
      const line = add(body, "tr");
      for (const at of used) {
        const linked = at === 0 && idAt >= 0;
        const cell = add(line, "td", linked ? "" : (row[at] ?? ""));
        if (linked) add(cell, "a", row[at]).href = `#system-${row[idAt]}`;
        cell.classList.toggle("short", at > 0 && String(row[at]).length < 40);
        cell.classList.toggle("number", numeric[at]);
        cell.classList.toggle("bad", at > 0 && ["failed", "refuted", "changed", "slower"].includes(row[at]));
      }
    }
    const last = Math.min(first + size, shown.length);
    count.textContent = `${Math.min(first + 1, last)}–${last} of ${shown.length}`;
    [back.disabled, next.disabled] = [first === 0, last === shown.length];
  }

  for (const at of used) {
    const cell = add(head, "th");
    cell.classList.toggle("number", numeric[at]);
    add(cell, "button", columns[at]).onclick = () => {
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
