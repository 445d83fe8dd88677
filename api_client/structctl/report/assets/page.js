// The batch's tables, and a view of its own for each system. The address says which is open, as in #system-7/observer.
const data = JSON.parse(document.getElementById("data").textContent);
const [overview, article] = ["overview", "system"].map((id) => document.getElementById(id));
const systems = data.tables.find((table) => table.title === "Systems");
const SCROLL_PAUSE = 150; // ms; browsers limit how often the history may change
const FAR_DOWN = 0.75; // an answer that starts below this share of the screen would open unnoticed
let refit = () => {}; // fits the open answer to a new width

function drawCharts(parent, charts) {
  parent.replaceChildren();
  for (const chart of charts) {
    chart.shading ? buildHeatMap(parent, chart, data.colors) : buildChart(parent, chart, data.colors.series);
  }
}

function showAnswer(pane, answer, network) {
  pane.replaceChildren();
  refit = () => {};
  add(pane, "p", answer.headline).className = "headline"; // for a phone, where its button is off the screen
  const [words, charts, figures] = ["words", "charts", "figures"].map((className) => Object.assign(add(pane, "div"), { className }));
  answer.words.forEach((sentence) => add(words, "p", sentence));
  if (!answer.scene) return;
  answer.figures.forEach((table) => buildTable(figures, table, "h3", FIGURES_PAGE));
  const refitNetwork = buildNetwork(pane, answer, network, data.colors);
  answer.tables.forEach((table) => buildTable(pane, table, "h3"));
  drawCharts(charts, answer.charts);
  let width = pane.clientWidth;
  refit = () => {
    if (pane.clientWidth === width) return; // a phone changes its height whenever its address bar hides
    width = pane.clientWidth;
    drawCharts(charts, answer.charts);
    refitNetwork();
  };
}

// Without a choice, that is the last placement, or else the last answer.
function firstToOpen(answers, analysis) {
  const chosen = answers.findIndex((answer) => answer.analysis === analysis);
  if (chosen >= 0) return chosen;
  const placing = answers.findLastIndex((answer) => answer.tables?.some((table) => table.title === "Devices"));
  return placing >= 0 ? placing : answers.length - 1;
}

function showDetail(id, { about, answers, network }, analysis) {
  about.forEach((line) => (add(article, "p", line).className = "quiet"));
  const list = add(article, "div");
  list.className = "answers";
  const pane = add(article, "div");
  pane.className = "pane";

  function open(at) {
    buttons.forEach((button, other) => (button.ariaPressed = String(other === at)));
    showAnswer(pane, answers[at], network);
  }

  const buttons = answers.map((answer, at) => {
    const button = add(list, "button");
    add(button, "b", answer.analysis.replace("_", " "));
    add(button, "span", answer.headline);
    button.onclick = () => {
      history.replaceState(history.state, "", `#system-${id}/${answer.analysis}`);
      open(at);
      if (pane.getBoundingClientRect().top > FAR_DOWN * innerHeight) pane.scrollIntoView();
    };
    return button;
  });
  if (answers.length) open(firstToOpen(answers, analysis));
}

function showSummary(id, row) {
  const answers = systems.headings.map((name, at) => [name, row[at]]).filter(([, value]) => value !== null);
  buildTable(article, { title: "Answers", columns: ["column", "value"], rows: answers.slice(1) }, "h3");
  add(add(article, "p", "This report holds only that much of this system. For all of it: "), "code", data.command + id);
}

function route() {
  const [, named, analysis] = location.hash.match(/^#system-(\d+)(?:\/(\w+))?$/) ?? [];
  const id = Number(location.hash ? named : (data.start ?? NaN));
  const detail = data.details[id];
  const row = systems?.rows.find((row) => row.at(-1) === id);
  overview.hidden = Boolean(detail || row);
  article.replaceChildren();
  refit = () => {};
  if (overview.hidden) {
    if (systems) Object.assign(add(article, "a", "← The table of systems"), { href: "#systems", className: "up" });
    add(article, "h2", detail?.name ?? row[0]);
    detail ? showDetail(id, detail, analysis) : showSummary(id, row);
  }
  const usualTop = location.hash === "#systems" ? document.getElementById("systems")?.offsetTop : 0;
  scrollTo(0, history.state?.top ?? usualTop ?? 0);
}

// The browser would restore a place before its view is back, so each entry of the history keeps its own.
function rememberPlace() {
  history.replaceState({ top: scrollY }, "");
}

let pause;
history.scrollRestoration = "manual";
addEventListener("click", (event) => event.target.closest("a") && rememberPlace(), { capture: true });
addEventListener("scroll", () => {
  clearTimeout(pause);
  pause = setTimeout(rememberPlace, SCROLL_PAUSE);
});
addEventListener("hashchange", route);
addEventListener("resize", () => refit());
data.tables.forEach((table) => buildTable(overview, table));
route();
addEventListener("load", () => overview.hidden || route()); // the charts above the tables have their height only then
