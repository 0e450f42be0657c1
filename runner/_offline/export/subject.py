"""The subject's details, which a run folder does not hold."""

import argparse
import re
from datetime import date, datetime

from runner._offline.export.columns import storable
from tg._base.problems import BadValueError

_AMOUNT = r"\d+(\.\d+)?"
_PERIOD = rf"P(?=\d)({_AMOUNT}Y)?({_AMOUNT}M)?({_AMOUNT}W)?({_AMOUNT}D)?"
_SEXES = {"m": "M", "male": "M", "f": "F", "female": "F"}
_SEXES |= {"o": "O", "other": "O", "u": "U", "unknown": "U"}


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the subject").add_argument
    add("--subject", metavar="ID", help="the subject's code, in place of the run's own")
    add("--species", metavar="NAME", help="the Latin name, such as 'Macaca mulatta'")
    add("--sex", type=_sex, metavar="M|F|O|U", help="male, female, other or unknown")
    add("--age", type=_age, help="years, an ISO 8601 period such as P90D, or a range: P30Y/P40Y")
    add("--date-of-birth", type=_date, metavar="YYYY-MM-DD", help="an alternative to --age")
    add("--weight", type=_weight, help="the weight with its unit, such as '8.5 kg'")
    add("--strain", metavar="NAME", help="the strain or breed")


def details(options: argparse.Namespace, code: object, started: datetime | None) -> dict[str, str]:
    """Under NWB's names. In an anonymous export a date of birth becomes an age."""
    given = {"subject_id": options.subject or code}
    for key in ("species", "sex", "age", "date_of_birth", "weight", "strain"):
        given[key] = getattr(options, key)
    born = options.date_of_birth
    if born and started and born > started.date():
        raise BadValueError(f"the date of birth, {born}, is after the run, on {started.date()}")
    if options.anonymize:
        given |= {"subject_id": "anonymous", "date_of_birth": None}
        if born and started and not options.age:
            given["age"] = _age_on(started.date(), born)
    return {key: storable(str(value)) for key, value in given.items() if value}


def missing_flags(subject: dict[str, str]) -> list[str]:
    flags = {"subject_id": "--subject", "species": "--species", "sex": "--sex", "age": "--age"}
    known = {*subject, *["age"] * ("date_of_birth" in subject)}
    return [flag for key, flag in flags.items() if key not in known]


def _age_on(day: date, born: date) -> str:
    years = day.year - born.year - ((day.month, day.day) < (born.month, born.day))
    return f"P{years}Y" if years >= 2 else f"P{(day - born).days}D"


def _sex(text: str) -> str:
    if text.lower() not in _SEXES:
        raise argparse.ArgumentTypeError(f"'{text}' is not M, F, O (other) or U (unknown)")
    return _SEXES[text.lower()]


def _age(text: str) -> str:
    age = f"P{text}Y" if re.fullmatch(_AMOUNT, text) else text.upper()
    if not re.fullmatch(rf"{_PERIOD}(/({_PERIOD})?)?", age, re.ASCII):
        raise argparse.ArgumentTypeError(f"'{text}' is not an age such as 34, P90D or P30Y/P40Y")
    return age


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a date such as 1990-03-27") from None


def _weight(text: str) -> str:
    if not (match := re.fullmatch(rf"({_AMOUNT}) ?(kg|g)", text, re.ASCII)):
        raise argparse.ArgumentTypeError(f"'{text}' is not a weight such as '8.5 kg' or '25 g'")
    return f"{match[1]} {match[3]}"
