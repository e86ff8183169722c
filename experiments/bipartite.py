"""Four coupled links: `cgp` against one link at a time, and more channels (thesis 3.4.1)."""

import netsim
from experiments.support import change, report, save, summarise


def gain_over_single_link(snr_db):
    cgp, single = (summarise("bipartite4", name, {"radio.snr_db": snr_db}) for name in NAMES[:2])
    return change(cgp, single, "admitted", "congestion")


NAMES = ("cgp", "single-link", "high-sinr", "wmmse", "fplinq", "full-power", "optimal")

if __name__ == "__main__":
    one, two, eight = (summarise("bipartite4", "cgp", {"radio.channels": c}) for c in (1, 2, 8))
    report(
        "bipartite4, coupling 0.3",
        [
            (
                "cgp over single-link, 16 dB: rate, congestion",
                "+40%, -23%",
                gain_over_single_link(16),
            ),
            ("the same, 24 dB", "+17%, -15%", gain_over_single_link(24)),
            ("cgp, 2 channels over 1: rate", "+6%", change(two, one, "admitted")),
            (
                "cgp, 8 channels over 1: rate, congestion",
                "+12%, -12.4%",
                change(eight, one, "admitted", "congestion"),
            ),
        ],
    )
    save(
        netsim.plots.comparison([netsim.simulate("bipartite4", name) for name in NAMES]),
        "bipartite",
    )
