"""Everything that an expression can call, each bounded in time and memory."""

import math
import random
import statistics
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from tg._base import limits
from tg._files.scalars import Value, spell, spelling_of, unspelled

T = TypeVar("T")
_STANDARD_NORMAL = statistics.NormalDist()


class RandomStream:
    """A named stream of random draws from the run's seed.

    All of them are made from `random()`, the one draw that Python keeps the same in every version.
    """

    def __init__(self, seed: int, name: str) -> None:
        self._unit = random.Random(f"{seed}/{name}").random

    def uniform(self, low: float = 0, high: float = 1) -> float:
        return low + (high - low) * self._unit()

    def normal(self, mean: float = 0, sd: float = 1) -> float:
        return mean + sd * _STANDARD_NORMAL.inv_cdf(self._unit() or 0.5)

    def exponential(self, mean: float = 1) -> float:
        return -mean * math.log(1 - self._unit())

    def randint(self, low: float, high: float) -> int:
        if low != int(low) or high != int(high) or high < low:
            raise ValueError("randint takes two whole numbers, the smaller first")
        return int(low) + self.below(int(high) - int(low) + 1)

    def choice(self, *options: Any) -> Any:
        listed = len(options) == 1 and isinstance(options[0], list | tuple)
        return self.pick(options[0] if listed else options)

    def pick(self, options: Sequence[T]) -> T:
        if not options:
            raise ValueError("there is nothing to choose from")
        return options[self.below(len(options))]

    def below(self, count: int) -> int:
        return min(int(self._unit() * count), count - 1)


def storable(value: object) -> Value:
    """Refuse what a variable cannot hold, so that values cannot grow from tick to tick."""
    if isinstance(value, str):
        if len(value) > limits.TEXT_LENGTH:
            raise ValueError(f"the text is longer than {limits.TEXT_LENGTH:,} characters")
    elif isinstance(value, int):
        if value.bit_length() > limits.INTEGER_BITS:
            raise OverflowError("the number is too large")
    elif not isinstance(value, float):
        raise ValueError("the result must be a number, true or false, or text")
    return value


def _numbers(symbol: str, *operands: Any) -> None:
    for operand in operands:
        if not isinstance(operand, int | float):
            raise ValueError(f"'{symbol}' takes numbers, not {operand!r:.40}")


def _power(base: Any, exponent: Any) -> Any:
    _numbers("**", base, exponent)
    whole = isinstance(base, int) and isinstance(exponent, int)
    if whole and abs(base) > 1 and exponent * math.log2(abs(base)) > limits.INTEGER_BITS:
        return math.pow(base, exponent)
    result = base**exponent
    if isinstance(result, complex):
        raise ValueError("a negative number has no fractional power")
    return result


def _multiply(left: Any, right: Any) -> Any:
    if type(left) is float or type(right) is float:
        return left * right
    _numbers("*", left, right)
    return storable(left * right)


def _remainder(left: Any, right: Any) -> Any:
    _numbers("%", left, right)
    return left % right


def _shift_left(value: Any, places: Any) -> Any:
    _numbers("<<", value, places)
    if places > limits.INTEGER_BITS:
        raise OverflowError("the number is too large")
    return storable(value << places)


class _Unknown(float):
    """NaN that is not true, as Python's own is. A dropout must never count as a press."""

    def __bool__(self) -> bool:
        return False


_UNKNOWN = _Unknown("nan")


def testable(value: Any) -> Any:
    return _UNKNOWN if value != value else value


def negation(value: Any) -> Any:
    return _UNKNOWN if value != value else not value


def _round(value: float, digits: int | None = None) -> float:
    if digits is not None and abs(digits) > 300:
        raise ValueError("round takes at most 300 digits")
    return round(value, digits)


def _sign(value: float) -> float:
    return math.nan if math.isnan(value) else (value > 0) - (value < 0)


def as_text(value: Value) -> str:
    """A value as a subject should read it: 3, not 3.0; 0.3, not 0.30000000000000004.

    A cell of the trials is given as it was written.
    """
    if (spelling := spelling_of(value)) is not None:
        return spelling
    return f"{value:.12g}" if isinstance(value, float) else spell(value)


_ONE_ARGUMENT = (
    "sin cos tan asin acos atan sinh cosh tanh exp log2 log10 sqrt floor ceil trunc fabs "
    "radians degrees isnan isfinite erf"
)
# Name: the function, and the fewest and most arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, float]] = {
    **{name: (getattr(math, name), 1, 1) for name in _ONE_ARGUMENT.split()},
    "atan2": (math.atan2, 2, 2),
    "copysign": (math.copysign, 2, 2),
    "fmod": (math.fmod, 2, 2),
    "log": (math.log, 1, 2),
    "hypot": (math.hypot, 1, math.inf),
    "pow": (_power, 2, 2),
    "abs": (abs, 1, 1),
    "min": (min, 1, math.inf),
    "max": (max, 1, math.inf),
    "round": (_round, 1, 2),
    "clamp": (lambda value, low, high: min(max(value, low), high), 3, 3),
    "sign": (_sign, 1, 1),
    "int": (lambda value: storable(int(value)), 1, 1),
    "float": (float, 1, 1),
    "bool": (lambda value: bool(testable(value)), 1, 1),
    "str": (lambda value: as_text(storable(value)), 1, 1),
    "len": (len, 1, 1),
}
# Methods of RandomStream, with the fewest and most arguments.
DRAWS: dict[str, tuple[int, float]] = {
    "uniform": (0, 2),
    "normal": (0, 2),
    "exponential": (0, 1),
    "randint": (2, 2),
    "choice": (1, math.inf),
}
# Operators whose plain form could take any amount of time or memory, by their class in `ast`.
GUARDED_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "Pow": _power,
    "Mult": _multiply,
    "Mod": _remainder,
    "LShift": _shift_left,
    # These give a truth value for two of them, which a cell's `TRUE` is only without its spelling.
    "BitAnd": lambda left, right: unspelled(left) & unspelled(right),  # type: ignore[operator]
    "BitOr": lambda left, right: unspelled(left) | unspelled(right),  # type: ignore[operator]
    "BitXor": lambda left, right: unspelled(left) ^ unspelled(right),  # type: ignore[operator]
}
CONSTANTS: dict[str, Value] = {
    "true": True,
    "false": False,
    "pi": math.pi,
    "tau": math.tau,
    "e": math.e,
    "inf": math.inf,
    "nan": math.nan,
}
