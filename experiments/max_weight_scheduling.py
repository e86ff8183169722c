"""Single-packet nodes and maximum weighted matchings: Weeraddana (2011), 2.5.2 and 2.5.3.

The thesis gives both networks only as figures. These have as many nodes and links.
"""

import numpy as np
from matplotlib.figure import Figure

from allocators import Allocation, Problem, create
from experiments.support import print_table, report, save

REALISATIONS = 100
# Two transmitters and three receivers, in units of the distance at which the SNR is given.
BIPARTITE = np.array([(-0.7, 0), (0.7, 0), (-1.4, 0.7), (0, 0.7), (1.4, 0.7)])
BIPARTITE_LINKS = [(0, 2), (0, 3), (0, 4), (1, 3), (1, 4)]
# Two rows of four nodes. Data moves to the right, and both ways across the two middle rungs.
LADDER = np.array([(column, row) for row in range(2) for column in range(4)])
LADDER_LINKS = [(0, 1), (1, 2), (2, 3), (4, 5), (5, 6), (6, 7)]
LADDER_LINKS += [(0, 4), (1, 5), (5, 1), (2, 6), (6, 2), (7, 3)]

solve = create("sinr-bb", rtol=1e-3)


def faded(positions: np.ndarray, links: list, snr_db: float, fading: np.ndarray) -> Problem:
    """Half-duplex, single-packet nodes under a path-loss exponent of 4."""
    distance = np.linalg.norm(positions[:, None] - positions, axis=2)
    with np.errstate(divide="ignore"):
        gain = 10 ** (snr_db / 10) * fading / distance**4
    return Problem(gain, links, single_transmit=True, single_receive=True)


def active(problem: Problem, allocation: Allocation) -> list[tuple[int, int]]:
    """The links that carry more than a trace."""
    rates = problem.rates(allocation)
    return [tuple(link) for link in problem.links[rates > 0.01 * rates.max()].tolist()]


def compare_packet_limits(rng: np.random.Generator) -> None:
    draws, rows = rng.exponential(size=(REALISATIONS, 5, 5)), []
    for snr_db in (-10, 0, 10, 20, 30):
        single = [faded(BIPARTITE, BIPARTITE_LINKS, snr_db, fading) for fading in draws]
        multi = [each.replace(single_transmit=False, single_receive=False) for each in single]
        runs = ((solve, multi), (solve, single), (create("cgp"), multi))
        means = [np.mean([each.value(run(each)) for each in problems]) for run, problems in runs]
        rows.append((snr_db, *(f"{mean:.3f}" for mean in means)))
    header = ("SNR (dB)", "multi-packet", "single-packet", "multi-packet, cgp")
    print_table("Mean sum rate of five links (bit/s/Hz)", header, rows)


def show_matchings(rng: np.random.Generator) -> None:
    rows, weights = [], {"equal": 1.0, "random": rng.uniform(size=len(LADDER_LINKS))}
    for name, weight in weights.items():
        for snr_db in (-10, 0, 5, 10):
            problem = faded(LADDER, LADDER_LINKS, snr_db, np.ones((8, 8))).replace(weight=weight)
            links = active(problem, solve(problem))
            rows.append((name, snr_db, " ".join(f"{source}→{target}" for source, target in links)))
    print_table("Maximum weighted matchings, no fading", ("weights", "SNR (dB)", "links"), rows)


def count_boxes(rng: np.random.Generator) -> None:
    draws, boxes = rng.exponential(size=(REALISATIONS, 8, 8)), {}
    published = create("sinr-bb", atol=0.01 / np.log(2), rtol=0, branching="longest")
    figure = Figure((4.5, 3), layout="constrained")
    axes = figure.subplots()
    for snr_db in (0, 5, 10, 15):
        problems = (faded(LADDER, LADDER_LINKS, snr_db, fading) for fading in draws)
        boxes[snr_db] = [published(problem).stats["boxes"] for problem in problems]
        axes.ecdf(boxes[snr_db], label=f"{snr_db} dB")
    axes.set(xscale="log", xlabel="Boxes split", ylabel="Share of fading realisations")
    axes.legend()
    save(figure, "max_weight_scheduling")
    report(
        "Boxes that prove 90% of the matchings to 0.01 nats (the layouts differ)",
        [
            (f"{snr_db} dB", f"under {most}", f"{np.percentile(boxes[snr_db], 90):.0f}")
            for snr_db, most in ((0, 1500), (5, 4000))
        ],
    )


def main() -> None:
    rng = np.random.default_rng(1)
    compare_packet_limits(rng)
    show_matchings(rng)
    count_boxes(rng)


if __name__ == "__main__":
    main()
