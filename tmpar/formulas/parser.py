"""Reads the text of a formula. The grammar is arithmetic alone: nothing here can run code."""

import difflib
import functools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping

from tmpar.errors import InputError
from tmpar.formulas.formula import FUNCTIONS, Formula, apply, name, number

MAX_LENGTH = 10_000
MAX_NESTING = 64

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?|[^\W\d]\w*(?:\.[^\W\d]\w*)?|\*\*|[<>=!]=|\S")
_SUPERSCRIPT = re.compile("\u207b?[\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
MINUS_SIGNS = dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014"), "-")
_TYPOGRAPHY = MINUS_SIGNS | str.maketrans(
    {"\u00d7": "*", "\u00b7": "*", "\u22c5": "*", "\u2264": "<=", "\u2265": ">=", "\u200b": " ", "\ufeff": " "}
)
_SPELLINGS = {"ln": "log", "minimum": "min", "maximum": "max", "fabs": "abs"}
_SPELLINGS |= {"arc" + known[1:]: known for known in FUNCTIONS if known[0] == "a" and known != "abs"}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(_COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "^": 8, "**": 8}
_NOT, _SIGN = 3, 7
RESERVED = frozenset({"and", "or", "not", "pi", "\u03c0"})


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, if one is near."""
    by_lower_case = {each.lower(): each for each in known}
    near = difflib.get_close_matches(word.lower()[:100], by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[near[0]]}'?" if near else ""


def tokens(text: str) -> list[str]:
    text = _SUPERSCRIPT.sub(lambda power: "^" + unicodedata.normalize("NFKC", power[0]), text)
    return _TOKEN.findall(text.translate(_TYPOGRAPHY))


def _binary(symbol: str, a: Formula, b: Formula) -> Formula:
    match symbol:
        case "^" | "**":
            return apply("pow", a, b)
        case ">" | ">=":
            return apply(symbol.replace(">", "<"), b, a)
        case "!=":
            return 1 - apply("==", a, b)
        case "and":
            return apply("where", a, _binary("!=", b, number(0)), 0)
        case "or":
            return apply("where", a, 1, _binary("!=", b, number(0)))
    return apply(symbol, a, b)


class _Parser:
    def __init__(self, text: str, functions: Mapping[str, Callable[..., Formula]]) -> None:
        self._functions = functions
        self._pending = ["", *reversed(tokens(text))]  # the empty token marks the end
        self.names: set[str] = set()

    def _take(self, token: str) -> bool:
        found = self._pending[-1] == token
        if found:
            self._pending.pop()
        return found

    def expect(self, token: str) -> None:
        if self._take(token):
            return
        found, hint = self._pending[-1], ""
        if found == "(" or found[:1].isalnum():
            hint = " Write products with *."
        elif found == ",":
            hint = " Write decimals with a point."
        elif found == "=":
            hint = " Compare with ==."
        raise InputError(f"expected {_shown(token)} but found {_shown(found)}.{hint}")

    def expression(self, depth: int, least_binding: int = 0) -> Formula:
        if depth > MAX_NESTING:
            raise InputError(f"it is nested more than {MAX_NESTING} deep.")
        left, compared = self._operand(depth), None
        while (binding := _BINDING.get(self._pending[-1], -1)) >= least_binding:
            symbol = self._pending.pop()
            right = self.expression(depth + 1, _SIGN if symbol in ("^", "**") else binding + 1)
            if symbol in _COMPARISONS and compared:  # a < b < c means a < b and b < c
                left = _binary("and", left, _binary(symbol, compared, right))
            else:
                left = _binary(symbol, left, right)
            compared = right if symbol in _COMPARISONS else None
        return left

    def _operand(self, depth: int) -> Formula:
        token = self._pending.pop()
        if token in ("+", "-"):
            operand = self.expression(depth + 1, _SIGN)
            return -operand if token == "-" else operand
        if token == "not":
            return apply("==", self.expression(depth + 1, _NOT), 0)
        if token == "(":
            inner = self.expression(depth + 1)
            self.expect(")")
            return inner
        if re.match(r"\.?[0-9]", token):
            return number(float(token.lower().replace("d", "e")))
        if token in ("pi", "\u03c0"):
            return number(math.pi)
        if not token.replace(".", "_").isidentifier() or token == "." or token in RESERVED:
            raise InputError(f"expected a number, a name or '(' but found {_shown(token)}.")
        if self._take("("):
            if token not in self._functions:
                token = _SPELLINGS.get(token.lower(), token.lower())
            return self._call(token, depth)
        self.names.add(token)
        return name(token)

    def _call(self, function: str, depth: int) -> Formula:
        known = [*FUNCTIONS, *self._functions]
        if function not in known:
            raise InputError(f"unknown function '{function}'.{suggestion(function, known)}")
        arguments = [self.expression(depth + 1)]
        while self._take(","):
            arguments.append(self.expression(depth + 1))
        self.expect(")")
        if function in self._functions:
            return self._functions[function](*arguments)
        if function in ("min", "max") and len(arguments) > 2:
            return functools.reduce(functools.partial(apply, function), arguments)
        count = FUNCTIONS[function][0]
        if len(arguments) != count:
            noun = "arguments" if count > 1 else "argument"
            raise InputError(f"{function} takes {count} {noun}, not {len(arguments)}.")
        return apply(function, *arguments)


def _shown(token: str) -> str:
    return repr(token) if token else "the end"


def parse(text: str, functions: Mapping[str, Callable[..., Formula]] | None = None) -> tuple[Formula, set[str]]:
    """The formula, and every name in its text, including those that simplification removed.

    `functions` are the job's own. Each makes a formula of its arguments.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"it is longer than {MAX_LENGTH} characters.")
    parser = _Parser(text, functions or {})
    formula = parser.expression(0)
    parser.expect("")
    return formula, parser.names
