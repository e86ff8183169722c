"""Plan the power of a transmitter that lives on harvested energy, over a day of known fading.

It cannot spend energy before harvesting it, so the running harvest limits the running sum of the
powers. Its battery never overflows. Slots have unit length, so power and energy share a unit.
"""

import numpy as np

from allocators import separable
from experiments.support import print_table, save
from netsim import plots

SLOTS = 48
PEAK_POWER = 1.8
FIRST_CHARGE = 3.0
MEAN_GAIN = 2.0  # over the noise


def draw_day(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Each slot's Rayleigh gain, and its harvest: sunshine from 6:00 to 18:00, through clouds."""
    sunshine = np.maximum(-np.cos(2 * np.pi * np.arange(SLOTS) / SLOTS), 0)
    harvest = 4 * sunshine * rng.uniform(0.3, 1, SLOTS)
    harvest[0] += FIRST_CHARGE
    return rng.exponential(MEAN_GAIN, SLOTS), harvest


def spend_at_once(harvest: np.ndarray) -> np.ndarray:
    """Send with all the energy at hand, up to the peak power."""
    power, battery = np.empty(SLOTS), 0.0
    for slot, arrived in enumerate(harvest):
        power[slot] = min(battery + arrived, PEAK_POWER)
        battery += arrived - power[slot]
    return power


def main() -> None:
    gain, harvest = draw_day(np.random.default_rng(1))
    cost, limits = separable.WaterFilling(gain), harvest.cumsum()
    plan = separable.solve(cost, limits, upper=PEAK_POWER)

    powers = {
        "spend at once": spend_at_once(harvest),
        "plan for the harvest alone": separable.solve(
            separable.WaterFilling(MEAN_GAIN), limits, upper=PEAK_POWER
        ).x,
        "plan for the harvest and the fading": plan.x,
        "bound: the whole harvest in hand at the start": separable.solve(
            cost, np.full(SLOTS, limits[-1]), upper=PEAK_POWER
        ).x,
    }
    rows = [(name, f"{np.log2(1 + gain * power).mean():.3f}") for name, power in powers.items()]
    print_table("Energy harvesting", ("policy", "mean rate (bit/s/Hz)"), rows)

    figure = plots.water_levels(cost, plan, upper=PEAK_POWER)
    figure.axes[0].set(xlabel="Slot (half an hour)", ylabel="1 / gain + power")
    save(figure, "energy_harvesting")


if __name__ == "__main__":
    main()
