"""`homotopy` against choosing senders and receivers first, on grid9 (thesis 3.4.2)."""

from experiments.support import change, print_table, summarise

if __name__ == "__main__":
    rows = []
    for channels in (1, 2, 4, 8):
        homotopy, greedy, random = (
            summarise("grid9", name, {"radio.channels": channels})
            for name in ("homotopy", "partition", "partition:rule=random")
        )
        gains = (change(homotopy, other, "admitted") for other in (greedy, random))
        rows.append((channels, f"{homotopy['admitted']:.2f}", "above +23%", *gains))
    header = ("channels", "homotopy's rate", "published gain", "over greedy", "over random")
    print_table("grid9, 16 dB: homotopy over partition", header, rows)
