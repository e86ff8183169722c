"""Results as tables for a terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from netsim.optimum.outcome import Capacity
from netsim.optimum.scoring import headline, plan_note, power_range
from netsim.plots.labels import metric_scale
from netsim.plots.serving import has_users
from netsim.plug_ins.rules import KINDS
from netsim.results.caveats import Caveat, caveats_of, footnotes, judged, marked
from netsim.results.formatting import Scale, with_interval
from netsim.results.result import Result
from netsim.results.shares import share_range
from netsim.scenario.rates import rate_notes
from netsim.storage.printable import printable

_METRICS = {
    "admitted": "admitted",
    "throughput": "throughput",
    "throughput_p5": "5th percentile of users",
    "congestion": "congestion",
    "delay": "delay",
    "delay_floor": "proven floor of delay",
    "delay_tracked": "tracked delay",
    "delay_p95": "95th percentile of delay",
    "delay_end_to_end": "end-to-end delay",
    "delay_end_to_end_p95": "95th percentile, end to end",
    "utility": "utility",
    "delivered_utility": "utility of delivered rates",
    "fairness": "Jain fairness",
    "sinr_db_median": "median SINR",
    "sinr_db_p5": "5th percentile of SINR",
    "error_rate": "error rate",
    "power": "transmit power",
    "power_asked": "power before trimming",
    "energy_efficiency": "energy efficiency",
}
_TRAFFIC_METRICS = {"offered": "offered", "blocked": "blocked at the source", "dropped": "dropped"}
_FLOW_METRICS = {
    **{key: key for key in ("admitted", "throughput", "congestion", "delay")},
    "delay_floor": "floor",
    "delay_tracked": "tracked delay",
    "delay_p95": "95th percentile",
    "delay_end_to_end": "end to end",
}
_ONLY_IF_APART = {
    "delay_end_to_end": "delay",
    "delay_end_to_end_p95": "delay_p95",
    "power_asked": "power",
}
"""Each is shown only where it is over 1% from the other."""
_OF_USERS = {"sinr_db": "SINR", "step": "step"}
_SHARES = {"share": "share of slot optimum", "network_share": "share of network optimum"}
_MOST_FLOWS, _MOST_BOTTLENECKS = 20, 5


def _console() -> Console:
    """A file or a pipe has no width to keep to."""
    console = Console()
    return console if console.is_terminal else Console(width=160)


def _plain(text: str, style: str = "") -> Text:
    """Without Rich's markup, and with any control characters in a name spelt out."""
    return Text(printable(text), style)


def print_notes(notes: Iterable[str]) -> None:
    """Print lines of plain text below a table."""
    if lines := [_plain(note) for note in notes]:
        _console().print(*lines, "", sep="\n")


def print_table(
    title: str, header: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1
) -> None:
    """Print plain text in columns, of which the first `left` are aligned left."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for number, name in enumerate(header):
        table.add_column(
            _plain(name),
            justify="left" if number < left else "right",
            overflow="fold",
            no_wrap=number == 0,
        )
    for row in rows:
        table.add_row(*map(_plain, row))
    console = _console()
    console.print(_plain(title, "bold"), table, "", sep="\n")


def print_in_parts(
    title: str, header: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1
) -> None:
    """The same, continued in further tables if it is wide, since wrapped figures cannot be read."""
    widths = [
        max(len(line) for cell in column for line in printable(cell).split("\n")) + 2
        for column in zip(header, *rows, strict=True)
    ]
    room = _console().width + 2 - sum(widths[:left])
    parts: list[list[int]] = [[]]
    for column in range(left, len(header)):
        if parts[-1] and sum(widths[each] for each in (*parts[-1], column)) > room:
            parts.append([])
        parts[-1].append(column)
    for number, part in enumerate(parts):
        names, *cells = ([row[k] for k in (*range(left), *part)] for row in (header, *rows))
        print_table("continued" if number else title, names, cells, left)


def print_results(results: Sequence[Result]) -> None:
    """The metrics of runs on one scenario, then their flows and shadows."""
    summaries = [result.summary for result in results]
    summary, units = summaries[0], results[0].units
    turned_away = any(
        r.slots["dropped"].any() or r.slots["offered"].ne(r.slots["admitted"]).any()
        for r in results
    )
    metrics = (_TRAFFIC_METRICS if turned_away else {}) | _METRICS
    scales = {
        key: metric_scale(key, units, [each.get(key) for each in summaries])
        for key in _telling(metrics, summaries, results[0])
    }
    names = ["", *(scale.label(metrics[key]) for key, scale in scales.items())]
    names.append("solver time (µs)")
    shares = {
        key: name
        for key, name in _SHARES.items()
        if any(result.summary.get(key) is not None for result in results)
    }
    names += shares.values()
    caveats = [caveats_of(judged(result)) for result in results]
    columns = [_column(*each, scales, shares) for each in zip(results, caveats, strict=True)]
    if any("power_over_least" in summary for summary in summaries):
        names.append("power over the least for its rates")
        for column, each in zip(columns, summaries, strict=True):
            column.append(power_range(each))
    spans = {(result.summary["warmup"], result.summary["slots"]) for result in results}
    if results[0].scenario.until_steady and len(spans) > 1:
        names.append("slots measured")
        for column, result in zip(columns, results, strict=True):
            column.append(_span(result.summary))
    span = "the slots measured" if names[-1] == "slots measured" else f"slots {_span(summary)}"
    title = f"{summary['scenario']}: means of {span}, with 95% intervals"
    title += "".join(f"\n{KINDS[kind].title}: {summary[kind]}" for kind in KINDS if kind in summary)
    header, *rows = zip(names, *columns, strict=True)
    print_in_parts(title, header, rows)
    notes = footnotes(caveat for each in caveats for caveat in each)
    notes += [headline(summary["capacity"])] if "capacity" in summary else []
    print_notes(notes + rate_notes([results[0].scenario.radio.model_dump(exclude_none=True)]))
    if len(results) == 1 and 1 < len(results[0].flows) <= _MOST_FLOWS:
        _print_flows(results[0])
    for result in results:
        if len(result.summary["shadow"]) > 1:
            _print_shadows(result)


def print_capacity(limit: Capacity) -> None:
    """The plan and its bound, then the flows and the dearest links."""
    unit, summary = limit.units["throughput"], limit.summary
    plan = plan_note(summary, limit.units)
    title = _plain(f"{limit.scenario.name}: {limit.objective}", "bold")
    _console().print(title, _plain(headline(summary)), _plain(plan), "", sep="\n")
    print_notes(rate_notes([limit.scenario.radio.model_dump(exclude_none=True)]))
    scale = Scale.of(unit, limit.flows["rate"])
    rows = [
        [f"{flow.source} to {flow.destination}", scale.text(flow.rate)]
        for flow in limit.flows.itertuples()
    ]
    if len(rows) <= _MOST_FLOWS:
        print_table("Flows", ["", scale.label("rate")], rows)
    dearest = limit.links[limit.links["bottleneck"] > 0].nlargest(_MOST_BOTTLENECKS, "bottleneck")
    scale = Scale.of(unit, dearest["load"])
    rows = [
        [
            f"{link.source} to {link.target}",
            scale.text(link.load),
            with_interval(link.price, None),
            _percent(link.bottleneck),
        ]
        for link in dearest.itertuples()
    ]
    if rows:
        header = ["", scale.label("load"), "price", "part of all prices paid"]
        print_table("Bottlenecks", header, rows)


def _telling(
    metrics: Iterable[str], rows: Sequence[Mapping[Any, Any]], result: Result
) -> list[str]:
    """Those that the rows have, that mean something in this scenario, and that repeat no other."""

    def is_apart(key: str, row: Mapping[Any, Any]) -> bool:
        own, other = row.get(key), row.get(_ONLY_IF_APART[key])
        return own is not None and other is not None and abs(own - other) > 0.01 * other

    return [
        key
        for key in _with_meaning(metrics, result)
        if any(is_apart(key, row) if key in _ONLY_IF_APART else key in row for row in rows)
    ]


def _with_meaning(metrics: Iterable[str], result: Result) -> list[str]:
    """Without queues, there is neither congestion nor delay, and all that is admitted arrives."""
    scenario = result.scenario
    void: tuple[str, ...] = (
        () if scenario.control.has_queues else ("congestion", "delay", "admitted", "utility")
    )
    void += () if has_users(scenario) else ("throughput_p5",)
    void += ("error_rate",) * (scenario.radio.rate_margin_db is None)
    return [key for key in metrics if not key.startswith(void)]


def _span(summary: dict[str, Any]) -> str:
    return f"{summary['warmup']} to {summary['slots'] - 1}"


def _column(
    result: Result, caveats: list[Caveat], scales: dict[str, Scale], shares: Iterable[str]
) -> list[str]:
    summary = result.summary
    partial = f" (partial, {summary['slots']} slots)" if summary["partial"] else ""
    return [
        marked(summary["allocator"] + partial, caveats),
        *(scale.text(summary.get(key), summary.get(f"{key}_ci")) for key, scale in scales.items()),
        _microseconds(summary["solver_seconds"]),
        *(
            share_range(summary)
            if key == "share"
            else _percent(summary.get(key), summary.get(f"{key}_ci"))
            for key in shares
        ),
    ]


def _print_flows(result: Result) -> None:
    flows, units, names = result.flows, result.units | {"sinr_db": "dB"}, _FLOW_METRICS | _OF_USERS
    metrics = _telling(_FLOW_METRICS, flows.to_dict("records"), result)
    metrics += [key for key in _OF_USERS if key in flows and flows[key].notna().any()]
    scales = {key: metric_scale(key, units, flows[key]) for key in metrics}
    rows = [
        [
            f"{flow['source']} to {flow['destination']}",
            *(scale.text(flow[key], flow.get(f"{key}_ci")) for key, scale in scales.items()),
        ]
        for flow in flows.to_dict("records")
    ]
    header = [scale.label(names[key]).replace(" (", "\n(") for key, scale in scales.items()]
    print_in_parts("Flows", ["", *header], rows)


def _print_shadows(result: Result) -> None:
    scorecards, steering = result.summary["shadow"], result.summary["allocator"]
    header = ["", "value ratio", "solver time (µs)"]
    if result.summary["share"] is not None:
        header += ["share of optimum", "worst slot", "unproven"]
    rows = [
        [
            name,
            "-" if card["value_ratio"] is None else f"{card['value_ratio']:.3f}",
            _microseconds(card["solver_seconds"]),
            share_range(card),
            share_range(card, "worst_share"),
            str(card["unproven"]),
        ][: len(header)]
        for name, card in scorecards.items()
    ]
    print_table(f"On the same slots, with {steering} steering", header, rows)


def _microseconds(seconds: float) -> str:
    return with_interval(1e6 * seconds, None) if seconds < 1e-3 else f"{1e6 * seconds:,.0f}"


def _percent(share: float | None, half_width: float | None = None) -> str:
    if share is None:
        return "-"
    return f"{share:.1%}" if half_width is None else f"{share:.1%} ± {half_width:.1%}"
