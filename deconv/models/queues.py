"""A queue with Poisson arrivals as a birth-and-death chain: its steady state and its paths."""

from dataclasses import dataclass

import numpy as np

from variance.arrays import Floats, Ints

BLOCK = 1 << 15  # paths stepped together; their state stays in the processor's cache
TABLE_CELLS = 1 << 21  # steady-state probabilities held at a time
ENDLESS = 1 << 40  # the length of a queue that has no steady state


@dataclass(frozen=True)
class Chain:
    """`departures[k]` is the rate of leaving with k customers present; the first is zero.

    If `bounded`, the last state turns arrivals away. If not, it stands for itself and all longer
    queues, which have its rate and so a geometric law.
    """

    departures: Floats
    bounded: bool

    def overflow(self, rates: Floats) -> Floats:
        """The ratio of successive probabilities past the last state; 1 if the queue is unstable."""
        return np.zeros(len(rates)) if self.bounded else np.minimum(rates / self.departures[-1], 1)

    def steady_state(self, rates: Floats) -> Floats:
        """The probability of each state, a row for each arrival rate."""
        steps = np.log(np.maximum(rates, 1e-300))[:, None] - np.log(self.departures[1:])
        logs = np.concatenate([np.zeros((len(rates), 1)), np.cumsum(steps, axis=1)], axis=1)
        logs[:, -1] -= np.log(np.maximum(1 - self.overflow(rates), 1e-300))
        logs[self.overflow(rates) == 1, :-1] = -np.inf
        masses: Floats = np.exp(logs - logs.max(axis=1, keepdims=True))
        masses /= masses.sum(axis=1)[:, None]
        return masses

    def batches(self, rates: Floats) -> list[Floats]:
        """`rates` in pieces whose steady states fit in memory."""
        size = max(TABLE_CELLS // len(self.departures), 1)
        return np.split(rates, np.arange(size, len(rates), size))

    def run(
        self, rates: Floats, m: int, period: float, below: int, rng: np.random.Generator
    ) -> tuple[Ints, Ints]:
        """Simulate m periods at each rate, each from the steady state.

        Returns the arrivals that found fewer than `below` customers, and all the arrivals.
        """
        starts = np.concatenate([self._starts(part, m, rng) for part in self.batches(rates)])
        each = np.repeat(rates, m)
        counts = np.empty((2, len(each)), dtype=np.int64)
        for first in range(0, len(each), BLOCK):
            rows = slice(first, first + BLOCK)
            counts[:, rows] = self._paths(each[rows], starts[rows], period, below, rng)
        return counts[0].reshape(-1, m), counts[1].reshape(-1, m)

    def _starts(self, rates: Floats, m: int, rng: np.random.Generator) -> Ints:
        cumulative = np.cumsum(self.steady_state(rates)[:, :-1], axis=1)
        rows = np.repeat(np.arange(len(rates)), m)
        # Shifting row i by 2i lets one search serve every row.
        shifted = (cumulative + 2 * np.arange(len(rates))[:, None]).ravel()
        found = np.searchsorted(shifted, 2 * rows + rng.random(len(rows)), side="right")
        states: Ints = found - rows * cumulative.shape[1]
        last = np.flatnonzero(states == cumulative.shape[1])
        stop = 1 - self.overflow(rates)[rows[last]]
        states[last] += np.minimum(rng.geometric(np.maximum(stop, 1e-18)) - 1, ENDLESS)
        return states

    def _paths(
        self, rates: Floats, starts: Ints, period: float, below: int, rng: np.random.Generator
    ) -> Ints:
        """Uniformisation: events come at one rate, and each is an arrival, a departure or void."""
        clock = rates.max() + self.departures.max()
        events = rng.poisson(clock * period, len(rates))
        order = np.argsort(-events, kind="stable")  # the paths still running are then a prefix
        running = len(rates) - np.cumsum(np.bincount(events))[:-1]
        arriving, states = rates[order] / clock, starts[order]
        staying = 1 - self.departures / clock
        counts = np.zeros((2, len(rates)), dtype=np.int64)
        for k in running:
            draws, now = rng.random(k), states[:k]
            arrives = draws < arriving[:k]
            leaves = draws > staying.take(now, mode="clip")
            counts[0, :k] += arrives & (now < below)
            counts[1, :k] += arrives
            if self.bounded:
                arrives &= now < len(staying) - 1
            now += arrives.view(np.int8) - leaves.view(np.int8)
        return counts[:, np.argsort(order)]
