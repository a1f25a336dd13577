"""An evaluator with a classic fault, for `goibench check` to find: its substitution captures.

A variable is named by the depth of its binder, and substitution never renames a binder.
"""

import sys
from typing import Any

# A term is a name, ("lam", name, body) or ("app", function, argument).
Term = Any


def parse(bits: str, at: int, depth: int) -> tuple[Term, int]:
    if bits[at] == "1":
        end = bits.index("0", at)
        return depth - (end - at), end + 1
    if bits[at + 1] == "0":
        body, end = parse(bits, at + 2, depth + 1)
        return ("lam", depth, body), end
    function, end = parse(bits, at + 2, depth)
    argument, end = parse(bits, end, depth)
    return ("app", function, argument), end


def substitute(term: Term, name: int, value: Term) -> Term:
    if isinstance(term, int):
        return value if term == name else term
    if term[0] == "app":
        return ("app", substitute(term[1], name, value), substitute(term[2], name, value))
    return term if term[1] == name else ("lam", term[1], substitute(term[2], name, value))


def weak_head(term: Term) -> Term:
    if isinstance(term, int) or term[0] == "lam":
        return term
    function = weak_head(term[1])
    if isinstance(function, int) or function[0] == "app":
        return ("app", function, term[2])
    return weak_head(substitute(function[2], function[1], term[2]))


def normal_bits(term: Term, scope: list[int]) -> str:
    term = weak_head(term)
    if isinstance(term, int):
        return "1" * (scope.index(term) + 1) + "0"
    if term[0] == "lam":
        return "00" + normal_bits(term[2], [term[1], *scope])
    return "01" + normal_bits(term[1], scope) + normal_bits(term[2], scope)


print("goibench 1 strong", flush=True)
for line in sys.stdin:
    print(normal_bits(parse(line, 0, 0)[0], []), flush=True)
