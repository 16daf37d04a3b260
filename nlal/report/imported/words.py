"""The words in which solvers and people say that a run succeeded or failed."""

import re
from functools import lru_cache

from nlal.model.result import Status
from nlal.report.imported.headings import words

TRUE = {
    "true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero", "vero", "waar", "ja", "oui", "✓", "✔",
}  # fmt: skip
FALSE = {
    "false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso", "onwaar", "nein", "non", "✗", "✘",
}  # fmt: skip
BLANK = {"", "-", "–", "—", "nan", "na", "n/a", "#n/a", "none", "null"}
#: IPOPT reports it as a success, at looser tolerances than were asked for.
ACCEPTABLE = "solved to acceptable level"

_SUCCESS = re.compile(
    r"c|ok|pass(ed)?|succe(ss|ssful|eded)|(problem )?solved|converged|convergence|first order|optimum|"
    r"((local|locally|global|globally) )?(optimal|solved)( solution)?( found)?|solved? succe(eded|ss)|"
    r"(optimization|optimisation) (terminated successfully|successful|succeeded)( hi ?ghs status 7 optimal)?|"
    r"feasible kkt point|(ftol|xtol|stopval) reached|[fgx]tol termination condition is satisfied|"
    r"local minimum (found|reached)( pg 0)?|"
    r"convergence (norm of projected gradient|rel(ative)? reduction) .*|"
    r"converged (f n f|x n x) n 1 0|convergence criteria satisfied|user convergence|pd ?opt|" + ACCEPTABLE
)
#: Names of solvers and of their enumerations, which stand before the word itself.
_PREFIX = re.compile(r"^(k|exit|status|proxqp|piqp|osqp|qpalm|scs|ecos|nlopt|grb|ktr rc|kn rc|cpx stat) ")
_NEGATIVE = re.compile(
    r"\b(not?|non\w*|un(solved|bounded|successful|converged|known|supported|available)|fail\w*|error|"
    r"infeas\w*|diverg\w*|crash\w*|abort\w*|abnormal\w*|kill\w*|interrupt\w*|invalid|exception|false|d|dnf|"
    r"singular|incompatible|insufficient|segfault|oom|memory|stall\w*|numerical|inf)\b"
)
_LIMIT = re.compile(r"\b(max\w*|\w*limit\w*|time ?out|timed out|time|exceeded|budget|too|slow|small step)\b")
_HOPEFUL = re.compile(r"\b(succe|solved|converge|optimal|feasible|acceptable|within)")


def spelling(text: str) -> str:
    """Without case, punctuation, and prefixes such as those of SolverStatus.ok and PIQP_SOLVED."""
    return _PREFIX.sub("", " ".join(words(re.sub(r"^(?:[A-Za-z]\w*(?:\.|::))+(?=\w+$)", "", text))))


@lru_cache(4096)
def meaning(text: str) -> bool | None:
    """Whether the words say that a run succeeded. None if they are unknown or in doubt, as are numbers."""
    if not re.search(r"\d", text) and text.lower() in TRUE | FALSE | BLANK:
        return text.lower() in TRUE
    spelled = spelling(text)
    if _SUCCESS.fullmatch(spelled):
        return True
    if re.search(r"\b(no|without) (error|failure|problem|issue)", spelled):
        return None
    ours = spelled.replace(" ", "_") in set(Status)
    failed = ours or _NEGATIVE.search(spelled) or (_LIMIT.search(spelled) and not _HOPEFUL.search(spelled))
    return False if failed else None


def truth(text: str) -> bool | None:
    """As `meaning`, where 1 and 0 are true and false."""
    return text.lower() in TRUE if text.lower() in TRUE | FALSE else meaning(text)
