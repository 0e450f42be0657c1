"""Words for the clinician, and the rule for a subject's code."""

import math
import re

from tg._base.problems import Problem, ProblemError

NOT_A_DEVICE = "TG is research software, not a medical device. Do not use it to diagnose or treat."
_LONGEST_CODE = 20
_NO_NAMES = re.compile(
    r"subject|subj|sub|patient|participant|pilot|practice|test|demo|study|site|case|control"
    r"|intraop|ecog",
    re.IGNORECASE,
)
_BARE_DATE = re.compile(r"(?<!\d)((19|20)\d\d[01]\d[0-3]\d|[0-3]\d[0-3]\d(19|20)\d\d)(?!\d)")


def clock_words(seconds: float) -> str:
    minutes, rest = divmod(max(math.ceil(seconds), 0), 60)
    return f"{minutes}:{rest:02d}"


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}".rstrip(".") + "."


def plain_words(problem: Problem) -> str:
    return f"{sentence(problem.message)} {problem.hint}".strip()


def cause_of(error: BaseException) -> str:
    if isinstance(error, ProblemError):
        faults = [problem for problem in error.problems if problem.severity == "error"]
        return " ".join(map(plain_words, faults[:3]))
    return sentence(str(getattr(error, "strerror", None) or error))


def code_fault(code: str) -> str | None:
    """Why this cannot be a subject's code. No rule knows every name: this catches the usual."""
    if not code:
        return "Type the subject's study code, such as S01."
    letters = _NO_NAMES.sub("-", code)
    has_word = re.search(r"[A-Z][a-z]{2}|[a-z]{4}|[A-Za-z]{5}|[A-Z]{4}\W?(19|20)\d\d", letters)
    if has_word or not re.search(r"\d", code) or re.search(r"[^\W\d_][\s,.']+[^\W\d_]", code):
        return (
            "That looks like a name, and names must stay out of the data. Type the study code:"
            " a few letters and a number, such as S01."
        )
    if re.search(r"(19|20)\d\d\D\d\d?\D\d|\d\D\d\d?\D(19|20)\d\d", code) or _BARE_DATE.search(code):
        return "That looks like a date of birth. Type the study code, such as S01."
    if len(code) > _LONGEST_CODE or not re.fullmatch(r"[A-Za-z0-9_-]+", code):
        return f"A code has up to {_LONGEST_CODE} letters, digits and dashes, and no spaces."
    return None
