"""The log of how a file was read: notes, and doubts that also become warnings."""

from collections import Counter
from collections.abc import Iterable, Sequence

from deconv.errors import InputError

SHOWN = 5  # items of a list, so that a message stays one line
QUOTED = 40  # characters of a cell


class ReadLog:
    """What the reader decided and what it left out."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self._rows: dict[str, list[int]] = {}
        self._counts: Counter[str] = Counter()

    def note(self, line: str, *, doubt: bool = False) -> None:
        """Record a line once. A doubt is also warned of."""
        if line not in self.notes:
            self.notes.append(line)
            if doubt:
                self.doubts.append(line)

    def dispute(self, line: str, *, named: bool) -> None:
        """A doubt of the whole reading: a refusal of a guess, and a warning if it was `named`."""
        if not named:
            raise InputError(line)
        self.note(line, doubt=True)

    def has_left_out(self, reason: str) -> bool:
        """Whether any row so far was left out for this reason."""
        return reason in self._rows

    def leave_out(self, rows: Iterable[int], reason: str) -> None:
        """Record rows that might have been data."""
        for row in rows:
            self._counts[reason] += 1
            if self._counts[reason] <= SHOWN:
                self._rows.setdefault(reason, []).append(int(row))

    def close(self) -> None:
        """Sum up the rows that were left out, a line for each reason."""
        for reason, rows in self._rows.items():
            count = self._counts[reason]
            which = ", ".join(map(str, sorted(rows)))
            more = f" and {count - SHOWN:,} more" if count > SHOWN else ""
            self.note(f"Left out row{'s' * (count > 1)} {which}{more}: {reason}.", doubt=True)


def quote(cell: object) -> str:
    """A cell as a message shows it: short and on one line."""
    text = str(cell).strip()
    return repr(text if len(text) <= QUOTED else text[:QUOTED] + "...")


def listed(items: Sequence[str]) -> str:
    """A list, with its middle cut if it is long."""
    if len(items) > SHOWN + 1:
        items = [*items[: SHOWN - 1], "...", items[-1]]
    return ", ".join(items)


def one_line(error: BaseException) -> str:
    """Another library's message, fit to be quoted in ours."""
    text = "".join(c if c.isprintable() else " " for c in str(error)[: 4 * QUOTED])
    return " ".join(text.split()) or type(error).__name__
