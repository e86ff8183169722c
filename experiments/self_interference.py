"""What cancelling self-interference is worth, at 5 dB (thesis 3.4.3)."""

from math import sqrt

from matplotlib.figure import Figure

from experiments.support import print_table, save, summarise

GAINS = (1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1)
SET_UPS = {
    "two-way": ({}, "2"),
    "tandem4": ({}, "1.82"),
    "grid9": ({"radio.snr_db": 5, "topology.spacing": sqrt(10)}, "1.22, at a rate of 3.5"),
}


def rate(scenario, allocator, self_interference):
    overrides = SET_UPS[scenario][0] | {"radio.self_interference": self_interference}
    return summarise(scenario, allocator, overrides)["admitted"]


def ratio(cancelled, loud):
    return f"{cancelled / loud:.2f}, at a rate of {cancelled:.2f}"


if __name__ == "__main__":
    figure, rows = Figure((5, 3.2), layout="constrained"), []
    axes = figure.subplots()
    for scenario, (_, published) in SET_UPS.items():
        rates = [rate(scenario, "homotopy", gain) for gain in GAINS]
        best = [rate(scenario, "optimal", gain) for gain in (GAINS[0], GAINS[-1])]
        rows.append((scenario, published, ratio(rates[0], rates[-1]), ratio(*best)))
        axes.semilogx(GAINS, rates, marker="o", label=scenario)
    header = ("scenario", "published", "homotopy", "optimal")
    print_table("Rate at self-interference 1e-4 over that at 1e-1", header, rows)
    axes.set(xlabel="Self-interference gain", ylabel="Admitted rate (bit/slot)", ylim=(0, None))
    axes.legend(title="homotopy", frameon=False, ncols=3, loc="lower left")
    save(figure, "self_interference")
