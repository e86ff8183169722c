"""Running until steady: the warm-up comes from the data, and the run ends once it is precise."""

from math import ceil

from allocators.numerics.arrays import Floats
from netsim.results.batch_means import estimate
from netsim.results.record import ADMITTED, BACKLOG, DELIVERED, DROPPED, Record, Totals
from netsim.results.symptoms import backlog_climbs
from netsim.scenario.loading import Scenario

_FIRST_MARK, _GROWTH = 100, 1.2
_LEAST_SLOTS = 1000
_DELAYS_MEASURED = 10
"""Each batch of an interval must last as long as a bit stays, or the batches are not apart."""


class Steadiness:
    """Looks at the record at ever wider marks. Each mark can become the end of the warm-up."""

    def __init__(self, scenario: Scenario, record: Record, precision: float) -> None:
        self._record, self._precision, self._slots = record, precision, scenario.slots
        self._method = scenario.control.method
        planned = [slot for each in scenario.outage for slot in (each.start, each.end or 0)]
        self.mark = max([scenario.warmup, *(slot for slot in planned if slot < scenario.slots)])
        """The next number of slots done at which to `look`."""
        self._totals: dict[int, Totals] = {}
        record.steady = False

    def look(self) -> bool:
        """Set the record's warm-up for the slots done, and return whether they are enough."""
        record, done = self._record, self._record.done
        self.mark = min(max(ceil(done * _GROWTH), done + _FIRST_MARK), self._slots)
        if done < self._slots:
            self._totals[done] = record.totals()
        if not (starts := [mark for mark in self._totals if mark < 0.7 * done]):
            first = min(self._totals)
            record.leave_out(first, self._totals[first])
            return False
        rows = record.flows[:done].sum(axis=2)
        warmup = max(_truncation(rows[:, field], starts) for field in (BACKLOG, DELIVERED))
        record.steady = warmup <= done / 2 and self._is_precise(rows[warmup:])
        # A run that never settles is measured as late as an ordinary one.
        warmup = warmup if record.steady else starts[-1]
        record.leave_out(warmup, self._totals[warmup])
        return record.steady

    def _is_precise(self, rows: Floats) -> bool:
        mean = rows.mean(axis=0)
        allowed = self._precision * mean[DELIVERED]
        spread = estimate(rows[:, DELIVERED], lambda mean: {"rate": mean})["rate_ci"]
        return bool(
            len(rows) >= _LEAST_SLOTS
            and len(rows) * mean[DELIVERED] >= _DELAYS_MEASURED * mean[BACKLOG]
            and spread <= allowed
            and abs(mean[ADMITTED] - mean[DROPPED] - mean[DELIVERED]) <= allowed
            and not backlog_climbs(rows, self._method)
        )


def _truncation(series: Floats, starts: list[int]) -> int:
    """The start from which the mean has the least standard error: the rule known as MSER."""
    return min(starts, key=lambda start: series[start:].var() / (len(series) - start))
