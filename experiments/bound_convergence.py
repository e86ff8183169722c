"""How the choice of bounds drives branch and bound over SINRs: Weeraddana (2011), section 2.5.1."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure

from allocators import Problem, create
from experiments.support import print_table, report, save

BOUNDS = ("basic", "improved")
INCUMBENTS = ("basic", "improved", "cgp")
TOO_SLOW = ("basic", "cgp")  # thousands of boxes, with several geometric programs in each
ATOL = 0.1 / np.log(2)  # the thesis's 0.1, taken as nats
REALISATIONS = 10


def four_links(fading: np.ndarray) -> Problem:
    """Fig. 2.5(a) at 15 dB, with a coupling of 0.25."""
    apart = abs(np.arange(4)[:, None] - np.arange(4))
    return Problem.interference_channel(10**1.5 * 0.25**apart * fading, weight=0.25)


def search(problem: Problem, bound: str, incumbent: str) -> np.ndarray:
    """The objective and the bound after each split."""
    options = {"bound": bound, "incumbent": incumbent, "branching": "longest", "trace": True}
    max_boxes = 300 if (bound, incumbent) == TOO_SLOW else 10**6
    solver = create("sinr-bb", atol=ATOL, rtol=0, max_boxes=max_boxes, **options)
    return solver(problem).stats["trace"]


def plot_traces(problem: Problem) -> Figure:
    figure = Figure((7.2, 3), layout="constrained")
    for axes, bound in zip(figure.subplots(1, 2, sharex=True, sharey=True), BOUNDS, strict=True):
        traces = {incumbent: search(problem, bound, incumbent) for incumbent in INCUMBENTS}
        longest = max(traces.values(), key=len)
        axes.semilogx(1 + np.arange(len(longest)), longest[:, 1], "k", label="bound")
        for (incumbent, trace), dashes in zip(traces.items(), (":", "-", "--"), strict=True):
            label = f"{incumbent} incumbent"
            axes.semilogx(1 + np.arange(len(trace)), trace[:, 0], dashes, label=label)
        axes.set(title=f"{bound.capitalize()} bound", xlabel="Iteration")
    figure.axes[0].set_ylabel("Weighted sum rate (bit/s/Hz)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def main() -> None:
    save(plot_traces(four_links(np.ones((4, 4)))), "bound_convergence")
    draws = np.random.default_rng(1).exponential(size=(REALISATIONS, 4, 4))
    splits = {
        pair: [len(search(four_links(fading), *pair)) - 1 for fading in draws]
        for pair in product(BOUNDS, INCUMBENTS)
        if pair != TOO_SLOW
    }
    print_table(
        f"Boxes split, over {REALISATIONS} fading realisations",
        ("bound", "incumbent", "median", "90th percentile"),
        [(*pair, *np.percentile(each, (50, 90)).astype(int)) for pair, each in splits.items()],
    )

    def saving(before: tuple[str, str], after: tuple[str, str]) -> str:
        return f"{sum(splits[before]) / sum(splits[after]):.2f} times fewer"

    best = ("improved", "improved")
    report(
        "What each refinement saves in boxes",
        [
            ("improved bound", "a large saving", saving(("basic", "improved"), best)),
            ("improved incumbent", "much less", saving(("improved", "basic"), best)),
            ("CGP on top of both", "marginal", saving(best, ("improved", "cgp"))),
        ],
    )


if __name__ == "__main__":
    main()
