// The batch's tables, and a view of its own for each system.
const data = JSON.parse(document.getElementById("data").textContent);
const [overview, article] = ["overview", "system"].map((id) => document.getElementById(id));
const systems = data.tables.find((table) => table.title === "Systems");

function showAnswer(pane, answer, network) {
  pane.replaceChildren();
  const words = add(pane, "div");
  words.className = "words";
  answer.words.slice(1).forEach((sentence) => add(words, "p", sentence));
  if (!answer.scene) return;
  const charts = Object.assign(add(pane, "div"), { className: "charts" });
  answer.charts.forEach((chart) => buildChart(charts, chart, data.colors.series));
  buildNetwork(pane, answer, network, data.colors);
  answer.tables.forEach((table) => buildTable(pane, table, "h3"));
}

function showDetail({ about, answers, network }) {
  about.forEach((line) => (add(article, "p", line).className = "quiet"));
  const list = add(article, "div");
  list.className = "answers";
  const pane = add(article, "div");
  const buttons = answers.map((answer) => {
    const button = add(list, "button");
    add(button, "b", answer.analysis.replace("_", " "));
    add(button, "span", answer.words[0]);
    button.onclick = () => {
      for (const other of list.children) other.ariaPressed = String(other === button);
      showAnswer(pane, answer, network);
    };
    return button;
  });
  const placing = answers.findLastIndex((answer) => answer.tables?.some((table) => table.title === "Devices"));
  buttons[placing < 0 ? answers.length - 1 : placing]?.click();
}

function showSummary(id, row) {
  const answers = systems.headings.map((name, at) => [name, row[at]]).filter(([, value]) => value !== null);
  buildTable(article, { title: "Answers", columns: ["column", "value"], rows: answers.slice(1) }, "h3");
  add(add(article, "p", "This report holds only that much of this system. For all of it: "), "code", data.command + id);
}

function route() {
  const id = Number(location.hash.match(/^#system-(\d+)$/)?.[1] ?? (location.hash ? NaN : (data.start ?? NaN)));
  const [detail, row] = [data.details[id], systems?.rows.find((row) => row.at(-1) === id)];
  overview.hidden = Boolean(detail || row);
  article.replaceChildren();
  if (!overview.hidden) return location.hash === "#systems" && document.getElementById("systems")?.scrollIntoView();
  if (systems) add(article, "a", "← The table of systems").href = "#systems";
  add(article, "h2", detail?.name ?? row[0]);
  detail ? showDetail(detail) : showSummary(id, row);
  scrollTo(0, 0);
}

data.tables.forEach((table) => buildTable(overview, table));
addEventListener("hashchange", route);
route();
