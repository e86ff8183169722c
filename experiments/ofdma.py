"""How fast the OFDMA methods converge, and the two-user rate region (thesis 4.3)."""

import numpy as np
from matplotlib.figure import Figure

import netsim
from allocators import Problem, create
from experiments.support import report, save

DRAWS, ITERATIONS = 4000, 25
EXHAUSTIVE = create("ofdma-exhaustive")


def faded_cells(users):
    """Slots of `ofdma-cell`: 8 subcarriers, 4 taps and 10 dB. The weights are 1, 2, 1, 2."""
    problems = []

    def keep(problem):
        problems.append(problem.replace(weight=[1, 2] * (users // 2)))
        return EXHAUSTIVE(problem)

    flows = [{"source": users + 1, "destination": user + 1} for user in range(users)]
    overrides = {"topology.users": users, "flow": flows, "slots": DRAWS}
    netsim.simulate(netsim.load("ofdma-cell", overrides), keep)
    return problems


def deviations(problems):
    """For each method, the mean relative deviation from the optimum after each iteration."""
    best = np.array([[problem.value(EXHAUSTIVE(problem))] for problem in problems])

    def stopped_early(**options):
        solvers = [create("ofdma", max_iterations=k + 1, **options) for k in range(6)]
        values = [[problem.value(solve(problem)) for solve in solvers] for problem in problems]
        return np.pad(values, ((0, 0), (0, ITERATIONS - len(solvers))), "edge")

    dual = create("ofdma-dual", tolerance=1e-12, max_iterations=ITERATIONS, trace=True)
    answers = [dual(problem) for problem in problems]
    values = {
        "ofdma": stopped_early(),
        "ofdma, 5 restarts": stopped_early(restarts=5),
        "dual iterates": np.array([answer.stats["trace"] for answer in answers]),
        "ofdma-dual": np.array([[p.value(a)] for p, a in zip(problems, answers, strict=True)]),
    }
    return {name: abs(value / best - 1).mean(axis=0) for name, value in values.items()}


def settling(deviation):
    """The floor, and the iteration that comes within a tenth of it."""
    return f"{deviation[-1]:.1e} after {np.argmax(deviation <= 1.1 * deviation[-1]) + 1}"


def convergence():
    figure, rows = Figure((7.2, 3), layout="constrained"), []
    for axes, users in zip(figure.subplots(1, 2, sharey=True), (2, 4), strict=True):
        curves = deviations(faded_cells(users))
        answer = f"{curves.pop('ofdma-dual')[0]:.1e}"
        rows += [
            (f"{users} users, ofdma", "about 1e-4 after 3", settling(curves["ofdma"])),
            ("with 5 restarts", "lower", settling(curves["ofdma, 5 restarts"])),
            (
                "the dual method's iterates",
                "about 1e-4 after 15",
                settling(curves["dual iterates"]),
            ),
            ("ofdma-dual's water-filled answer", "", answer),
        ]
        for name, curve in curves.items():
            axes.semilogy(np.arange(ITERATIONS) + 1, curve, marker=".", label=name)
        axes.set(title=f"{users} users", xlabel="Iteration")
    figure.axes[0].set_ylabel("Mean deviation from the optimum")
    figure.axes[1].legend(frameon=False)
    report("Mean deviation from exhaustive search, 8 subcarriers, 10 dB", rows)
    save(figure, "ofdma_convergence")


def rate_region():
    """Two users whose SNRs rise and fall over the subcarriers, with a budget of 16."""
    snr = 10.0 * np.arange(1, 9) ** 2
    response = np.sqrt(np.stack([snr, snr[::-1]], axis=1))[:, None, :, None]
    problems = [
        Problem.downlink(response, 0, [weight, 1 - weight], noise=8.0, max_power=16.0)
        for weight in np.linspace(0, 1, 401)
    ]
    figure, values = Figure((4, 3.8), layout="constrained"), {}
    axes = figure.subplots()
    for name, look in {"ofdma-exhaustive": "k-", "ofdma-dual": "o", "ofdma": "x"}.items():
        rates = np.array([problem.rates(create(name)(problem)) for problem in problems])
        values[name] = np.array([p.weight @ rate for p, rate in zip(problems, rates, strict=True)])
        axes.plot(*rates.T, look, fillstyle="none", linewidth=1, label=name)
    axes.set(xlabel="User 1 (bit/s/Hz)", ylabel="User 2 (bit/s/Hz)", aspect="equal")
    axes.legend(frameon=False, loc="lower left")
    shortfall = (1 - values["ofdma"] / values["ofdma-exhaustive"]).max()
    report("Two-user rate region", [("ofdma's worst shortfall", "almost none", f"{shortfall:.1e}")])
    save(figure, "ofdma_region")


if __name__ == "__main__":
    convergence()
    rate_region()
