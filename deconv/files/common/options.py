"""The options that settle what a file leaves open, and how messages spell them."""

import codecs
import io
import math
import numbers
import shlex
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from deconv.data.blocks import check_block
from deconv.errors import InputError, check_choice
from deconv.limits import MAX_MAGNITUDE, MAX_SCENARIOS, check_integer, check_positive

Column = str | int
Columns = Column | Iterable[Column]

# The roles that each layout needs, in the order assumed where no name tells them apart.
LAYOUTS = {
    "wide": (),
    "long": ("scenario", "value"),
    "summary": ("mean", "sd", "count"),
    "errors": ("value", "se"),
    "counts": ("successes", "trials"),
    "events": ("events", "exposure"),
}
# The ways to state an error, of which the errors layout takes one.
SPREADS = (("se",), ("var",), ("low", "high"), ("margin",))
ROLES = (
    *("id", "scenario", "value", "se", "var", "low", "high", "margin", "df", "mean", "sd", "count"),
    *("successes", "trials", "events", "exposure", "weights", "clusters"),
)
DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "bar": "|"}


@dataclass(frozen=True)
class Options:
    """The keywords of `deconv.read`, checked."""

    layout: str | None = None
    id: Column | None = None
    scenario: Columns | None = None
    value: Column | None = None
    replicate: Columns | None = None
    sum_rows: bool = False
    absent: float | str | None = None
    missing: Any = None
    se: Columns | float | None = None
    var: Column | float | None = None
    low: Column | None = None
    high: Column | None = None
    margin: Column | float | None = None
    level: float | None = None
    df: Column | float | None = None
    mean: Column | None = None
    sd: Column | float | None = None
    count: Column | None = None
    successes: Column | None = None
    trials: Column | None = None
    events: Column | None = None
    exposure: Column | float | None = None
    success: Any = None
    where: Any = None
    by: Columns | None = None
    weights: Column | None = None
    clusters: Column | None = None
    block: int | None = None
    columns: Columns | None = None
    ignore: Columns | None = None
    inputs: Columns | None = None
    header: bool | None = None
    skip: int = 0
    transpose: bool = False
    keep_totals: bool = False
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.layout is not None:
            check_choice("layout", self.layout, LAYOUTS)
        for role, column in self.roles.items():
            several = role in ("scenario", "se") and isinstance(column, list | tuple) and column
            for one in column if several else [column]:
                if isinstance(one, bool) or not isinstance(one, str | numbers.Real):
                    raise InputError(f"{spell(role)} takes a column's name or its position from 1.")
        if self.absent is not None:
            object.__setattr__(self, "absent", _checked_absent(self.absent))
        if self.level is not None:
            level = check_positive(spell("level"), self.level, below=100)
            if level == 1:
                raise InputError(f"{spell('level')} takes a confidence level, such as 0.95.")
            object.__setattr__(self, "level", level / 100 if level > 1 else level)
        if not (self.header is None or isinstance(self.header, bool)):
            raise InputError(f"header takes True or False. To pass over rows, use {spell('skip')}.")
        if not (self.decimal is None or self.decimal in (".", ",")):
            raise InputError(f"{spell('decimal')} takes '.' or ',', not {self.decimal!r}.")
        object.__setattr__(self, "skip", check_integer(spell("skip"), self.skip, 0, MAX_SCENARIOS))
        if self.block is not None:
            object.__setattr__(self, "block", check_block(self.block))
        if self.delimiter is not None:
            object.__setattr__(self, "delimiter", _checked_delimiter(self.delimiter))
        if self.encoding is not None:
            _check_encoding(self.encoding)

    @property
    def roles(self) -> dict[str, Any]:
        """The roles for which a column was named."""
        return {role: given for role in ROLES if (given := getattr(self, role)) is not None}

    @property
    def of_replicates(self) -> list[str]:
        """The options given that only a long table's replicate numbers can obey."""
        given = {
            "replicate": self.replicate,
            "sum_rows": self.sum_rows or None,
            "absent": self.absent,
        }
        return [name for name, value in given.items() if value is not None]

    @property
    def names_columns(self) -> bool:
        """Whether the user has said what the columns are. A doubt then only warns."""
        own = self.layout, self.columns, self.replicate, self.where
        return bool(self.roles.keys() - {"weights", "clusters"}) or any(
            one is not None for one in own
        )


def spell(name: str, value: str | bool | None = None) -> str:
    """An option as Python and the command spell it, such as `layout='long' (--layout long)`."""
    flag = name.replace("_", "-")
    if value is None:
        return f"{name}= (--{flag})"
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{flag})"
    return f"{name}={value!r} (--{flag} {value})"


def spell_all(given: Mapping[str, Any]) -> str:
    """Several options with their values, such as `value='y', se='s' (--value y --se s)`."""
    keywords = ", ".join(f"{name}={value!r}" for name, value in given.items())
    flags = " ".join(
        f"--{name.replace('_', '-')}" + f" {shlex.quote(str(value))}" * (value is not True)
        for name, value in given.items()
    )
    return f"{keywords} ({flags})"


def _checked_absent(given: object) -> float:
    with suppress(ValueError):
        number = math.nan if str(given).lower() in ("missing", "na") else float(str(given))
        if not abs(number) > MAX_MAGNITUDE:
            return number
    raise InputError(f"{spell('absent')} takes a number, such as 0, or 'missing', not {given!r}.")


def _checked_delimiter(given: object) -> str:
    mark = DELIMITER_NAMES.get(str(given), "\t" if given == r"\t" else str(given))
    if len(mark) != 1 or mark in '"\r\n\0.+-' or mark.isalnum():
        raise InputError(
            f"{spell('delimiter')} takes one punctuation mark or one of "
            f"{', '.join(DELIMITER_NAMES)}, not {given!r}."
        )
    return mark


def _check_encoding(encoding: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding=encoding)
        if codecs.lookup(encoding).name.endswith("escape"):  # Python's own, not those of files
            raise LookupError(encoding)
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"Unknown {spell('encoding')} {encoding!r}. Give one such as utf-8, utf-16 or cp1252."
        ) from error
