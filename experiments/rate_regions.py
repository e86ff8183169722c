"""Rate regions of two links and of two multicast groups: Weeraddana (2011), 2.5.5 and 2.5.6."""

import numpy as np

from allocators import Problem, regions
from allocators.multicast import MulticastProblem
from experiments.support import report, save
from netsim import plots

SNR = 10**1.5
FADING = np.array([[0.4185, 0.3421], [1.299, 0.3700]])  # the realisation of Fig. 2.13(a)
COUPLINGS = (0.001, 0.01, 0.1, 0.2, 1)
STATES = 1000
# Node 0 sends to 2 and 3, and node 1 to 2 and 4. The thesis gives the positions only in a figure.
GROUPS = [(0, [2, 3]), (1, [2, 4])]
POSITIONS = np.array([(0, 0), (2.5, 0), (1, 0), (0, 1), (2.5, 1)])


def two_links(coupling: float, fading: np.ndarray) -> Problem:
    return Problem.interference_channel(SNR * fading * [[1, coupling], [coupling, 1]])


def two_groups(snr_db: float, fading: np.ndarray) -> MulticastProblem:
    distance = np.linalg.norm(POSITIONS[:, None] - POSITIONS, axis=2) + np.eye(len(POSITIONS))
    return MulticastProblem(10 ** (snr_db / 10) * fading / distance**4, GROUPS)


def time_sharing_is_best(coupling: float) -> bool:
    """Whether the instantaneous region is the triangle between the two links' own rates."""
    return len(regions.instantaneous(two_links(coupling, FADING))) == 2


def main() -> None:
    fixed = {f"coupling {each}": two_links(each, FADING) for each in COUPLINGS}
    hulls = {label: regions.instantaneous(problem) for label, problem in fixed.items()}
    direct = {label: regions.direct(problem) for label, problem in fixed.items()}
    save(plots.rate_regions(hulls, direct=direct), "rate_regions_instantaneous")

    rng = np.random.default_rng(1)
    draws = rng.exponential(size=(STATES, 2, 2))
    means = {
        f"coupling {each}": regions.average(two_links(each, fading) for fading in draws)
        for each in COUPLINGS
    }
    save(plots.rate_regions(means), "rate_regions_average")

    draws = rng.exponential(size=(STATES, 5, 5))
    means = {
        f"{snr_db} dB": regions.average(two_groups(snr_db, fading) for fading in draws)
        for snr_db in (0, 10, 20, 30)
    }
    save(plots.rate_regions(means), "rate_regions_multicast")

    couplings = np.arange(1001) / 1000
    last_gain = max(each for each in couplings if not time_sharing_is_best(each))
    report(
        "Two-link rate region, 15 dB",
        [("least coupling from which time sharing is best", "0.2", f"{last_gain + 0.001:.3f}")],
    )


if __name__ == "__main__":
    main()
