import ast
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tg._base.problems import BadValueError
from tg._expressions.compiler import compile_expression, compile_template
from tg._expressions.functions import CONSTANTS, DRAWS, FUNCTIONS, RandomStream
from tg._expressions.syntax import FIELDS, parse_expression


class Scope:
    def __init__(self, **values):
        self.values = CONSTANTS | values
        self.draws = RandomStream(1, "test")

    def name_reader(self, name):
        return lambda: self.values[name]

    def field_reader(self, name, field):
        return lambda: self.values[name][field]


def evaluate(text, **values):
    return compile_expression(parse_expression(text), Scope(**values))()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 ** 2", 19),
        ("7 // 2 + 7 % 2 + 7 / 2", 7.5),
        ("(5 & 3) | 1 << 4 ^ ~0", (5 & 3) | 1 << 4 ^ ~0),
        ("1 < n <= 3 and not false", True),
        ("'a' if n in (1, 3) else 'b'", "a"),
        ("[4, 8, 12, 16][n]", 16),
        ("round(10 * cos(radians(60)), 6)", 5.0),
        ("clamp(n, 0, 2) + sign(-4) + max(1, n)", 4),
        ("'trial ' + str(n)", "trial 3"),
        ("n == 0 or 6 / n", 2.0),
        ("cursor.x", 1.5),
        ("min(min, 1)", 0),
    ],
)
def test_expressions_have_pythons_meaning(text, expected):
    assert evaluate(text, n=3, cursor={"x": 1.5}, min=0) == expected


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "open('f')",
        "().__class__",
        "cursor.__dict__",
        "cursor.x.real",
        "'{0.__class__}'.format(1)",
        "f'{n}'",
        "(lambda: 1)()",
        "[n for n in [1]][0]",
        "(n := 1)",
        "{1: 2}[1]",
        "max(*[1, 2])",
        "max([1], key=abs)",
        "'abc'[::-1]",
        "[abs][0](1)",
        "n is n",
        "b'x'",
        "1j",
        "None",
        "n; n",
        "sin()",
        "\0",
        "1" + "+1" * 1500,
        "(" * 900 + "1" + ")" * 900,
        "-" * 100 + "1",
        "max(" + "1," * 600 + ")",
        "9" * 60,
    ],
)
def test_what_is_not_on_the_allow_list_is_refused(text):
    with pytest.raises(BadValueError):
        parse_expression(text)


@pytest.mark.parametrize(
    "text",
    [
        "9 ** 9 ** 9",
        "pow(10, 10 ** 10)",
        "1 << 10 ** 12",
        "'a' * 10 ** 12",
        "len([1] * 10 ** 12)",
        "'%999999999999d' % 1",
        "round(1, -10 ** 9)",
        "(-8) ** 0.5",
    ],
)
def test_costly_or_meaningless_arithmetic_fails_at_once(text):
    with pytest.raises((ValueError, OverflowError)):
        evaluate(text)


_SUMS = st.recursive(
    st.one_of(st.integers(-9, 9).map("({})".format), st.sampled_from(["a", "b", "0.5"])),
    lambda inner: st.one_of(
        st.tuples(
            inner,
            st.sampled_from(["+", "-", "*", "/", "//", "%", "<", "==", ">=", "and", "or"]),
            inner,
        ).map(lambda parts: "({} {} {})".format(*parts)),
        st.tuples(inner, inner, inner).map(lambda parts: "({} if {} else {})".format(*parts)),
        inner.map("abs({})".format),
    ),
    max_leaves=12,
)


@settings(max_examples=300)
@given(_SUMS)
def test_arithmetic_agrees_with_python(text):
    try:
        expected = eval(text, {"a": 3, "b": -2.5})
    except ZeroDivisionError:
        with pytest.raises(ZeroDivisionError):
            evaluate(text, a=3, b=-2.5)
    else:
        assert evaluate(text, a=3, b=-2.5) == expected


_FORMS = [
    *("{}.x", "{}.__class__", "{}.gi_frame", "{}({})", "abs({})", "eval({})", "getattr({}, {})"),
    *("{}[{}]", "[{}, {}]", "({} + {})", "({} ** {})", "({} * {})", "({} << {})", "({} % {})"),
    *("(lambda: {})", "[{} for a in {}]", "(a := {})", "choice({}, {})", "str({})", "int({})"),
]
_ANYTHING = st.recursive(
    st.sampled_from(["a", "cursor", "abs", "_1", "__builtins__", "9", "1e9", "'%9d'", "()"]),
    lambda inner: st.tuples(st.sampled_from(_FORMS), inner, inner).map(
        lambda p: p[0].format(*p[1:])
    ),
    max_leaves=8,
)


@settings(max_examples=1500)
@given(_ANYTHING)
def test_what_passes_the_allow_list_reaches_only_listed_functions_and_plain_values(text):
    try:
        expression = parse_expression(text)
    except BadValueError:
        return
    for node in ast.walk(expression.tree):
        assert not isinstance(node, ast.Lambda | ast.ListComp | ast.NamedExpr)
        assert not isinstance(node, ast.Attribute) or node.attr in FIELDS
        assert not isinstance(node, ast.Call) or node.func.id in {*FUNCTIONS, *DRAWS}
    try:
        value = compile_expression(expression, Scope(a=2))()
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return
    assert isinstance(value, int | float | str | list | tuple)
    assert "<" not in repr(value)  # No function, class or module.
    assert len(repr(value)) < 1000


@settings(max_examples=500)
@given(st.text("ab1.,()[]{}'\"\\+-*%:=! \n\0é", max_size=15))
def test_any_text_is_an_expression_or_a_clear_error(text):
    try:
        assert isinstance(parse_expression(text).tree, ast.expr)
    except BadValueError as error:
        assert "expression" in str(error)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Score {n}", "Score 3"),
        ("{0.1 * 3} {6 / 2} {n > 1}", "0.3 3 true"),
        ("{100 / n:.1f}% {n:02d} {6 / n:d}", "33.3% 03 2"),
        ("{{n}} {'a:}' if n else ''}", "{n} a:}"),
    ],
)
def test_templates(text, expected):
    assert compile_template(text, Scope(n=3))() == expected


@pytest.mark.parametrize("text", ["{", "a}", "{}", "{n:999999999}", "{n.__class__}", "{n!r}"])
def test_bad_templates_are_refused(text):
    with pytest.raises(BadValueError):
        compile_template(text, Scope(n=3))


def test_draws_have_their_distributions():
    draws = RandomStream(3, "test")
    count = 20_000
    assert sum(draws.uniform(1, 2) for _ in range(count)) / count == pytest.approx(1.5, abs=0.01)
    assert sum(draws.exponential(2) for _ in range(count)) / count == pytest.approx(2, abs=0.06)
    spread = math.sqrt(sum((draws.normal(5, 2) - 5) ** 2 for _ in range(count)) / count)
    assert spread == pytest.approx(2, abs=0.05)
    assert {draws.randint(1, 3) for _ in range(200)} == {1, 2, 3}
    assert {draws.choice(["a", "b"]) for _ in range(50)} == {
        draws.choice("a", "b") for _ in range(50)
    }


@pytest.mark.parametrize(
    "text", ["nan and true", "not nan", "nan or false", "true if nan else false", "bool(nan)"]
)
def test_an_invalid_reading_is_never_true(text):
    assert not evaluate(text)
