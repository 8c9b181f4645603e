"""What the names of columns and the labels of rows say about them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

VOCABULARY = {
    "scenario": "scenario scenarios scen outer",
    "id": "id ids name label key subject subj patient participant person individual unit item site "
    "group sample specimen case study gene player school hospital state country batch",
    "index": "index idx row rownames rowid no nr # unnamed0 indexlevel0 level0",
    "replicate": "replicate replication rep repl repeat repetition run trial iteration iter draw "
    "inner path visit occasion variable",
    "value": "value values val y yi estimate est effect effectsize beta betahat coef measurement "
    "measure reading result response outcome output loss pnl payoff score observed",
    "se": "se sei sem stderr stderror standarderror sterr serr sebeta sebetahat err error errors "
    "uncertainty unc xerr yerr",
    "mean": "mean means avg average ybar xbar samplemean",
    "sd": "sd sds std stdev stddev standarddeviation sigma samplesd",
    "count": "n m count counts reps replicates replications nrep nreps nreplicates nobs size "
    "samplesize",
    "successes": "successes success hits events positives wins deaths nsuccess nsuccesses",
    "trials": "trials ntrials attempts atbats",
    "weights": "weight weights w wt wgt likelihoodratio importanceweight importanceweights",
    "total": "total totals sum",
    "statistic": "var variance vi median min max minimum maximum range cv lower upper failures "
    "fail fails failed",
    "bookkeeping": "seed date time timestamp year",
}
MEANINGS = {name: role for role, names in VOCABULARY.items() for name in names.split()}
# Roles that a word still tells as part of a longer name, as in "loss_sd" or "Mean loss".
TELLING_WORDS = ("se", "sd", "mean", "weights", "total", "successes", "trials")
NUMBER_WORDS = ("id", "no", "nr", "num", "number", "index", "idx", "name", "code", "#")
LETTERS_FOR_SUCCESSES = ("s", "k", "x", "y", "r")

TOTAL = re.compile(
    r"((grand|sub|column)[ -]?)?(totals?|sum|mean|average|avg)|overall|.+ total"
    r"|summe|gesamt|mittelwert|somme|moyenne|totale|totaal|suma|итого|合计|合計",
    re.IGNORECASE,
)
STATISTIC = re.compile(
    r"all|n|count|s\.?d|se|sem|std?\.? ?(dev)?|standard deviation|var(iance)?|median"
    r"|min(imum)?|max(imum)?",
    re.IGNORECASE,
)


def words_of(name: str) -> list[str]:
    """The words and numbers of a name in lower case, without a unit in brackets."""
    name = re.sub(r"(?<=.)[(\[][^()\[\]]*[)\]]\s*$", "", unicodedata.normalize("NFKC", name))
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+|#", name.casefold())


def meaning(name: str) -> str | None:
    """The role that a column's name suggests."""
    words = words_of(name)
    if role := MEANINGS.get("".join(words)):
        return role
    if len(words) < 2 or any(word.isdigit() for word in words):
        return None
    if words[-1] in NUMBER_WORDS:
        role = MEANINGS.get("".join(words[:-1]))
        return role if role in ("scenario", "replicate") else "id"
    roles = {MEANINGS.get(word) for word in (words[0], words[-1]) if len(word) > 1}
    return next((role for role in TELLING_WORDS if role in roles), None)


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


def names_a_total(label: str) -> bool:
    """Whether a row's label calls it a total or an average."""
    return bool(TOTAL.fullmatch(label.strip(" :.*")))


def names_a_statistic(label: str) -> bool:
    """Whether a label is one that stands beside totals, but could also be a scenario's name."""
    return bool(STATISTIC.fullmatch(label.strip(" :.*")))
