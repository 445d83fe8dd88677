"""The charts of a report: for a batch of systems, a sweep, and a benchmark's history."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, MaxNLocator, NullFormatter

from structctl.experiments.comparison import FAILING
from structctl.experiments.outcomes import Estimate, comparison, estimates
from structctl.pictures.figures import BLUE, GREY, ORANGE, PURPLE, RED, panels
from structctl.pictures.role_charts import PANELS, Counts, draw_roles, role_counts
from structctl.presentation.analyses import PRESENTERS
from structctl.presentation.summary import ON_WEIGHTS, analysis_rows, heading
from structctl.text.tables import printable
from structctl_schema.database.connection import Database

_MOST_NAMED_LINES = 12
_SUFFIX = ", on weights"
_MOST_NIGHTS = 365
_FEWEST_FOR_A_CHART = 10


def charts_of(database: Database, batch: Any) -> Callable[[], Figure] | None:
    """None where no chart would say more than the tables."""
    if batch.kind == "sweep":
        found = [estimate for estimate in estimates(database, batch) if estimate.sample.count]
        if any(estimate.original is not None for estimate in found) and not found[0].point:
            return partial(_against_rewirings, found)
        if found and found[0].point:
            return partial(_sweep, found)
    if batch.kind == "bench":
        with database.reading() as tx:
            history = tx.rows(
                f"""select * from bench_history where relative_time is not null and batch in (
                        select batch from bench_records
                        where suite = (select suite from bench_records where batch = :name)
                        order by id desc limit {_MOST_NIGHTS}) order by started""",
                name=batch.name,
            )
        if history:
            return partial(_trend, history)
    rows, shares = _totals(database, batch)
    rows = rows if any(row.yes and row.jobs > row.yes for row in rows) else []
    shares = {name: values for name, values in shares.items() if len(values) >= _FEWEST_FOR_A_CHART and np.ptp(values)}
    roles = role_counts(database, batch)
    roles = roles if len(roles) > 1 else []  # one system's page has its own
    telling = shares or roles or (rows and rows[0].jobs >= _FEWEST_FOR_A_CHART)
    return partial(_overview, rows, shares, roles) if telling else None


def overview_of(database: Database, batch: Any) -> Callable[[], Figure]:
    """For whoever asks for a picture of a batch that has little to show."""
    return partial(_overview, *_totals(database, batch), role_counts(database, batch))


def _totals(database: Database, batch: Any) -> tuple[list[Any], dict[str, list[float]]]:
    """The counts of the analyses that say yes or no, and each placement's devices per state."""
    sql = f"""select analysis, {ON_WEIGHTS}, 1.0 * placed / states from results
             where batch = :name and placed is not null"""
    shares = defaultdict(list)
    with database.reading() as tx:
        for analysis, on_weights, share in tx.stream(sql, name=batch.name):
            shares[analysis + _SUFFIX * on_weights].append(float(share))
        rows = [
            row for row in analysis_rows(tx, batch) if PRESENTERS[row.analysis].outcomes[0].share and not row.remark
        ]
    return rows, {key: shares[key] for name in PRESENTERS for key in (name, name + _SUFFIX) if key in shares}


def _histogram(axes: Any, values: Sequence[float], color: str) -> None:
    """Bins that hold equally many of the possible values."""
    distinct = np.unique(values)
    step = np.diff(distinct).min() if len(distinct) > 1 else 0.05
    step *= max(1, np.ceil(np.ptp(distinct) / 30 / step))
    axes.hist(values, np.arange(distinct[0] - step / 2.01, distinct[-1] + step, step), color=color, rwidth=0.9)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.xaxis.set_major_locator(MaxNLocator(5))


def _overview(rows: Sequence[Any], shares: dict[str, list[float]], roles: Counts) -> Figure:
    count = bool(rows) + len(shares)
    figure, axes = panels(max(count + len(PANELS) * bool(roles), 1), (4.2, 2.8), 3 if count else 2)
    if roles:
        draw_roles(axes[count:], roles)
    counts = np.array([[r.yes, r.no, r.failed, r.jobs - r.yes - r.no - r.failed] for r in rows]).reshape(-1, 4)
    for at, (label, color) in enumerate({"yes": BLUE, "no": ORANGE, "failed": RED, "open": GREY}.items()):
        if counts[:, at].any():
            axes[0].barh(
                [heading(row.analysis) for row in rows],
                counts[:, at],
                0.6,
                counts[:, :at].sum(1),
                color=color,
                label=label,
            )
    if rows:
        axes[0].set_title("Verdicts", pad=18)
        axes[0].set(xlabel="systems")
        axes[0].xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes[0].invert_yaxis()
        axes[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, columnspacing=1, borderaxespad=0)
    for panel, (analysis, values) in zip(axes[bool(rows) :], shares.items(), strict=False):
        _histogram(panel, values, PURPLE)
        panel.set(
            title=f"Fewest {analysis.replace('_', ' ')}",
            xlabel=PRESENTERS[analysis.removesuffix(_SUFFIX)].outcomes[0].name,
            ylabel="systems",
        )
    return figure


def _against_rewirings(found: list[Estimate]) -> Figure:
    """The original's value in each distribution. An outcome that no rewiring changes is left out."""
    found = [e for e in found if len({*e.sample.values, e.original} - {None}) > 1] or found
    figure, axes = panels(len(found), (3.6, 2.3), 3)
    for panel, estimate in zip(axes, found, strict=True):
        _histogram(panel, estimate.sample.values, GREY)
        panel.set(xlabel=estimate.title, ylabel="rewirings")
        if estimate.original is not None:
            panel.axvline(estimate.original, color=RED, lw=1.6)
            *_, z, p = comparison(estimate)
            scores = f", z = {z:.1f}" if z is not None else ""
            panel.set_title(
                f"original: {estimate.original:.3g}{scores}" + (f", p = {p:.2g}" if p else ""), fontsize=8, color=RED
            )
    return figure


def _colors(count: int) -> Any:
    return matplotlib.colormaps["viridis"](np.linspace(0, 0.85, count))


def _sweep(found: list[Estimate]) -> Figure:
    """Each outcome against each parameter, with a line for each setting of the others."""
    keys, outcomes = list(found[0].point), list(dict.fromkeys(estimate.outcome for estimate in found))
    axis_keys = [key for key in keys if all(type(estimate.point[key]) in (int, float) for estimate in found)] or keys
    figure, axes = panels(len(outcomes) * len(axis_keys), (5.8, 3.7), min(max(len(axis_keys), 2), 3))
    for panel, (outcome, key) in zip(axes, ((o, k) for o in outcomes for k in axis_keys), strict=True):
        lines, others = defaultdict(list), [other for other in keys if other != key]
        for estimate in found:
            if estimate.outcome == outcome:
                lines[", ".join(str(estimate.point[other]).removesuffix(".0") for other in others)].append(estimate)
        for color, (label, line) in zip(_colors(len(lines)), lines.items(), strict=True):
            xs = [x if type(x := e.point[key]) in (int, float) else str(x) for e in line]
            bars = np.array([[e.mean - e.low, e.high - e.mean] for e in line]).T
            panel.errorbar(
                xs, [e.mean for e in line], bars, color=color, marker="o", ms=3, lw=1.2, capsize=2, label=label
            )
            if key == "target_share" and xs[-1] == 1:
                panel.axhline(line[-1].mean, color=color, ls="--", lw=0.8)
        bounded = sum(estimate.sample.bounded for line in lines.values() for estimate in line)
        notes = ["95% intervals"] + ["dashed: all states"] * (key == "target_share" and xs[-1] == 1)
        if missing := sum(estimate.sample.left_out.total() for line in lines.values() for estimate in line):
            notes.append(f"{missing:,} instances left out")
        if line[0].original is not None:
            panel.axhline(line[0].original, color=RED, lw=1)
            notes.append("red: the original")
        panel.set(xlabel=key, ylabel=line[0].title)
        panel.set_title(
            "; ".join(notes + [f"{bounded} results are only bounds"] * bool(bounded)), fontsize=8, color="#555"
        )
        if others and len(lines) <= _MOST_NAMED_LINES:
            panel.legend(title=", ".join(others), loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    return figure


def _trend(history: Sequence[Any]) -> Figure:
    """Each case's calibrated time, relative to its first run."""
    nights = {row.batch: str(row.started)[:16] for row in history}
    place = {batch: at for at, batch in enumerate(nights)}
    cases: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for row in history:
        cases[row.analysis][row.name].append(row)
    names = sorted({row.name for row in history})
    colors = dict(zip(names, _colors(len(names)), strict=True))
    figure, axes = panels(len(cases), (4.2, 3.0), 3)
    handles = {}
    for panel, (analysis, lines) in zip(axes, cases.items(), strict=True):
        for name, rows in lines.items():
            xs, ys = ([place[row.batch] for row in rows], [row.relative_time / rows[0].relative_time for row in rows])
            [handles[printable(name)[:90]]] = panel.plot(xs, ys, marker="o", ms=3, lw=1, color=colors[name])
            for x, y, row in zip(xs, ys, rows, strict=True):
                if row.outcome in FAILING:
                    [handles["alarm"]] = panel.plot(x, y, "x", color=RED, ms=9, mew=2)
        panel.set(title=analysis, ylabel="time, first run = 1")
        panel.set_yscale("log", base=2)
        panel.set_ylim(min(panel.get_ylim()[0], 0.5), max(panel.get_ylim()[1], 2))
        panel.yaxis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
        step = -(-len(nights) // 4)
        panel.set_xticks(range(len(nights))[::step], [night.replace(" ", "\n") for night in nights.values()][::step])
    if len(names) <= _MOST_NAMED_LINES:
        figure.legend(handles.values(), handles, loc="outside lower center", fontsize=8)
    return figure
