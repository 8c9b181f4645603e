"""What the names of columns and the labels of rows say about them."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from deconv.data.dates import all_dates
from deconv.files.layout.vocabulary import MEANINGS, STATISTIC, TELLING_ROLES, TOTAL, WORDS

LEVEL = re.compile(r"(?<![\d.])([5-9]\d(?:[.,]\d+)?)(?!\d)")  # in per cent
GLUED_ID = re.compile(r"(county|event|site|user|sample|patient|subject|item|study|policy)id")
SIGMAS = re.compile(r"\b([2-6](?:\.\d+)?)\s*[-*x]?\s*(?:σ|sigma|s\.?[de]\b)", re.IGNORECASE)


def words_of(name: str) -> list[str]:
    """The words and numbers of a name in lower case, without a unit in brackets."""
    name = re.sub(r"(?<=.)[(\[][^()\[\]]*[)\]]\s*$", "", unicodedata.normalize("NFKC", name))
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+|#", name.casefold())


def meaning(name: str) -> str | None:
    """The role that a column's name suggests."""
    words = words_of(name)
    bare = [word for word in words if not word.isdigit()]
    roles = {MEANINGS.get(word) for word in (*bare, "".join(bare)) if len(word) > 1}
    # With a level, or a word for an interval, "error" is half of one and "low" its end.
    if level_in(name) or WORDS["an interval"].intersection(words):
        for part in "low", "high", "margin":
            if part in roles:
                return part
        if "se" in roles and level_in(name) and not name[-1].isdigit():
            return "margin"
    if role := MEANINGS.get("".join(words)):
        return role
    if len(words) == 1 and GLUED_ID.fullmatch(words[0]):
        return "id"
    if re.fullmatch(r"n[12]i", "".join(words)):
        return "size"
    if len(words) < 2 or any(word.isdigit() for word in words):
        return None
    if words[-1] in WORDS["numbering"]:
        role = MEANINGS.get("".join(words[:-1]))
        return role if role in ("scenario", "replicate") else "id"
    roles = {MEANINGS.get(word) for word in (words[0], words[-1]) if len(word) > 1}
    return next((role for role in TELLING_ROLES if role in roles), None)


def is_named(name: str, kind: str) -> bool:
    """Whether a whole name is among the `WORDS` of this kind."""
    return "".join(words_of(name)) in WORDS[kind]


def has_word(name: str, kind: str) -> bool:
    """Whether any word of a name is."""
    return not WORDS[kind].isdisjoint(words_of(name))


def level_in(name: str) -> float | None:
    """The confidence level that a name states, as in "Error (99.9%)", "ci95" or "err 2σ"."""
    if sigmas := SIGMAS.search(name):
        return round(math.erf(float(sigmas[1]) / 2**0.5), 9)
    found = LEVEL.search(name)
    return round(float(found[1].replace(",", ".")) / 100, 9) if found else None


def subject_of(name: str) -> list[str]:
    """What a statistic is of, by its name: "loss" in "loss_sd", and nothing in "Std. Err"."""
    statistics = "se", "sd", "mean", "var", "low", "high", "margin"
    words = [word for word in words_of(name) if not word.isdigit()]
    if len(words) == 1 and (glued := re.fullmatch("(?:se)(beta.*)|(.)err", words[0])):
        return [glued[1] or glued[2]]
    if MEANINGS.get("".join(words)) in statistics:
        return []
    vague = WORDS["an interval"] | {"of", "the", "standard", "dev", "deviation"}
    return [word for word in words if MEANINGS.get(word) not in statistics and word not in vague]


def belongs_to(spread: str, value: str) -> bool:
    """Whether an error's name is made from a value's, in full or by its initials."""
    subject, words = "".join(subject_of(spread)), subject_of(value)
    initials = "".join(word[0] for word in words) if len(words) > 1 else None
    plain = [word for word in words if word not in WORDS["an estimate"]]
    return bool(subject) and subject in ("".join(words), "".join(plain), initials)


def families(names: list[str], columns: Iterable[int]) -> list[list[int]]:
    """Groups of columns whose names differ only by a number or a final letter, largest first."""
    columns = [column for column in columns if names[column]]
    letters = [names[column].lower() for column in columns if len(names[column]) == 1]
    alphabet = len(letters) > 2 and all(ord(b) - ord(a) == 1 for a, b in pairwise(letters))
    groups = defaultdict(list)
    for column in columns:
        stem = [word for word in words_of(names[column]) if not word.isdigit()]
        if stem and len(stem[-1]) == 1 and (len(stem) > 1 or alphabet):
            stem.pop()
        if stem and re.search(r"\d(st|nd|rd|th)\b", names[column]):
            stem = [word for word in stem if word not in ("st", "nd", "rd", "th")]
        groups[tuple(stem)].append(column)
    return sorted((group for group in groups.values() if len(group) > 1), key=len, reverse=True)


def names_a_time(name: str) -> bool:
    """Whether a column's name is a year, as in "2026", "X2026" or "FY 2026", or a date."""
    year = re.fullmatch(r"(x|f?y|yr|year)?[ _]?(19|2[01])\d\d", name, re.IGNORECASE)
    return bool(year or (not name.isdigit() and all_dates([name])))


def names_a_total(label: str) -> bool:
    """Whether a row's label calls it a total or an average."""
    return bool(TOTAL.fullmatch(label.strip(" :.*,")))


def names_a_statistic(label: str) -> bool:
    """Whether a label is one that stands beside totals, but could also be a scenario's name."""
    return bool(STATISTIC.fullmatch(label.strip(" :.*,")))
