"""How the allocators rank on the real mesh, under Shannon's rate and under 802.11ax."""

import warnings

import numpy as np
from matplotlib.figure import Figure

import netsim
from experiments.data import MissingData, leipzig_mesh
from experiments.support import print_table, save

RATES = {"Shannon": "shannon", "802.11ax": "802.11ax"}
ALLOCATORS = (
    *("optimal", "greedy", "single-link", "homotopy", "partition"),
    *("wmmse", "fplinq", "local-greedy", "itlinq-plus", "flashlinq"),
)
KEYS = {"control.method": "planned", "slots": 12_000, "warmup": 4000}


def run_all(scenario: netsim.Scenario, title: str) -> list[dict]:
    """Each allocator's, on the same fading, with its share of the optimum's plan."""
    limit = netsim.capacity(scenario, rtol=0.05)
    rates = " and ".join(f"{rate:.3f}" for rate in limit.flows["rate"])
    print(f"{title}: the plan carries {rates} bit/s/Hz, and the bound is {limit.gap:.1%} higher.")
    weakest, found = limit.links["price"].argmax(), []
    for name in ALLOCATORS:
        result = netsim.simulate(scenario, name)
        found.append(limit.scored(result).summary)
        if name in ("greedy", "homotopy"):
            link = result.links.iloc[weakest]
            print(
                f"  `{name}` sends from {link.source:.0f} to {link.target:.0f}, the dearest link, "
                f"in {link.activity:.0%} of the slots, for a mean of {link.rate:.3f} bit/s/Hz."
            )
    return found


def cells(summary: dict, shares: np.ndarray) -> tuple[str, int]:
    share, half_width = summary["network_share"], summary["network_share_ci"] or 0.0
    mark = " *" * bool(summary["assumes_shannon"])
    return f"{share:.1%} ± {half_width:.1%}{mark}", 1 + int((shares > share).sum())


def draw(runs: list[list[dict]], shares: np.ndarray) -> None:
    figure = Figure((5.5, 4), layout="constrained")
    axes, order, place = figure.subplots(), np.argsort(-shares[0]), np.arange(len(ALLOCATORS))
    for title, summaries, share, offset in zip(RATES, runs, shares, (-0.2, 0.2), strict=True):
        half_width = np.array([summary["network_share_ci"] or 0.0 for summary in summaries])
        axes.barh(
            place + offset, 100 * share[order], 0.4, xerr=100 * half_width[order], label=title
        )
    axes.set_yticks(place, np.array(ALLOCATORS)[order])
    axes.set_xlabel("Share of the optimum under the same rates (%)")
    axes.invert_yaxis()
    axes.legend(loc="lower right")
    save(figure, "mesh_rates")


def compare(mesh: netsim.Scenario) -> None:
    runs = [run_all(mesh.replace(KEYS | {"radio.rate": RATES[title]}), title) for title in RATES]
    shares = np.array([[summary["network_share"] for summary in each] for each in runs])
    rows = [
        (f"`{ALLOCATORS[k]}`", *cells(runs[0][k], shares[0]), *cells(runs[1][k], shares[1]))
        for k in np.argsort(-shares[0])
    ]
    title = "Shares of the optimum's plan, with 95% intervals. * optimises Shannon's rate."
    print_table(title, ("allocator", "Shannon", "rank", "802.11ax", "rank"), rows)
    draw(runs, shares)


if __name__ == "__main__":
    warnings.simplefilter("ignore", netsim.BacklogWarning)
    try:
        compare(leipzig_mesh())
    except MissingData as reason:
        print(f"Skipped this experiment, which {reason}")
