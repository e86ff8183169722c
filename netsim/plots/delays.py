"""The distribution of delay."""

from matplotlib.figure import Figure

from netsim.plots import style, ticks
from netsim.plots.series import Results, labelled, remarks, waits_for_admission
from netsim.results.formatting import quantity

_MOST_FLOWS = 7
_LOG_SCALE_BEYOND = 30


def delay(results: Results) -> Figure:
    """The share of the delivered bits within each delay: for each result, or each flow of one.

    Args:
        results: One result, a list of them, or a mapping from your labels to them.
    """
    pairs = labelled(results)
    curves = [(label, result.delays) for label, result in pairs]
    flows, table = pairs[0][1].flows, curves[0][1]
    if len(pairs) == 1 and 1 < len(flows) <= _MOST_FLOWS:
        ends = enumerate(zip(flows["source"], flows["destination"], strict=True))
        curves = [(style.literal(f"{a} to {b}"), table[table["flow"] == k]) for k, (a, b) in ends]
    unit = pairs[0][1].units["delay"]
    notes = remarks(pairs, "delay") + [
        f"With the wait for admission, which is left out here, the mean delay of {label} is "
        f"{quantity(result.summary['delay_end_to_end'], unit)}."
        for label, result in pairs
        if waits_for_admission(result)
    ]
    floors = [floor for _, result in pairs if (floor := result.summary.get("delay_floor"))]
    with style.drawing(0.75 * style.PAGE, 3.0, notes) as figure:
        axes, lines, labels, medians = figure.subplots(), [], [], []
        for number, (label, arrived) in enumerate(curves):
            share = arrived.groupby("delay")["bits"].sum().cumsum() / arrived["bits"].sum()
            steps = [*share.index[:1], *share.index], [0.0] * min(len(share), 1) + [*share]
            lines += axes.step(*steps, where="post", **style.line(number))
            labels.append(label if len(share) else f"{label} (nothing arrived)")
            medians += [*share.index[share >= 0.5][:1]]
        if len(floors) == len(pairs):
            lines.append(axes.axvline(min(floors), **style.FLOOR))
            labels.append("proven floor of the mean")
        if medians and axes.get_xlim()[1] > _LOG_SCALE_BEYOND * min(medians):
            axes.set_xscale("log")
        else:
            axes.set_xlim(left=0)
        ticks.label(axes.xaxis, "Delay", unit)
        axes.set(ylabel="Share of delivered bits", ylim=(0, 1.02))
        axes.grid(axis="y")
        style.legend(figure, lines, labels)
    return figure
