"""`homotopy` beside the proven optimum: over a run, and slot by slot (thesis 3.4.2)."""

import netsim
from experiments.support import print_table, save, summarise

PUBLISHED = {"square4": "nearly equal", "star4": "nearly equal", "grid9": "not computed"}

if __name__ == "__main__":
    rows = []
    for scenario, published in PUBLISHED.items():
        scored = netsim.simulate(scenario, "homotopy", shadow=["optimal", "greedy", "single-link"])
        optimal, single = (summarise(scenario, name, {}) for name in ("optimal", "single-link"))
        rates = (f"{each['admitted']:.2f}" for each in (single, scored.summary, optimal))
        unproven = scored.summary["unproven"] + optimal["unproven"]
        rows.append((scenario, published, *rates, f"{scored.summary['share']:.1%}", unproven))
        save(netsim.plots.share(scored), f"share_{scenario}")
    header = ("scenario", "published", "single-link", "homotopy", "optimal", "share", "unproven")
    print_table("Admitted rate at 16 dB, and homotopy's mean share of the bound", header, rows)
