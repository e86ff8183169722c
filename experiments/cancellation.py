"""What successive interference cancellation gains over one link at a time (thesis 3.4.4)."""

from experiments.support import change, print_table, summarise

PUBLISHED = {"rayleigh": "+7.5%, -5%", "none": "+16%, -13.5%"}

if __name__ == "__main__":
    rows = []
    for fading, published in PUBLISHED.items():
        single, *cancelling = (
            summarise("grid9", name, {"radio.snr_db": 24, "radio.fading": fading})
            for name in ("single-link", "sic-broadcast", "sic-mac")
        )
        gains = (change(each, single, "admitted", "congestion") for each in cancelling)
        rows.append((fading, published, *gains))
    header = ("fading", "published, one sender", "sic-broadcast", "sic-mac")
    print_table("grid9, 24 dB: rate and congestion over those of single-link", header, rows)
