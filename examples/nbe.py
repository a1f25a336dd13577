"""Normalisation by evaluation, with call by need, as an external machine for goibench.

    goibench corpus/strategies --machines exam --external 'nbe=python3 examples/nbe.py'

To adapt it, keep `main`, and make `parse` and `show` convert to and from your own terms.
"""

import sys
import time
from typing import Any

# A term is an index, (body,) or (function, argument).
Term = Any
# A value is a closure [body, environment], a level, or a stuck application (value, thunk).
Value = Any
# A thunk is [term, environment], and [None, value] once it has been forced.
Thunk = list[Any]
# An environment is None or (thunk, environment).
Environment = Any

counts = {"steps": 0, "beta": 0}


def force(thunk: Thunk) -> Value:
    if thunk[0] is not None:
        thunk[:] = None, evaluate(thunk[0], thunk[1])
    return thunk[1]


def evaluate(term: Term, environment: Environment) -> Value:
    while True:
        counts["steps"] += 1
        if isinstance(term, int):
            for _ in range(term):
                environment = environment[1]
            return force(environment[0])
        if len(term) == 1:
            return [term[0], environment]
        function, argument = evaluate(term[0], environment), [term[1], environment]
        if not isinstance(function, list):
            return (function, argument)
        counts["beta"] += 1
        term, environment = function[0], (argument, function[1])


def read_back(value: Value, depth: int) -> Term:
    if isinstance(value, int):
        return depth - value - 1
    if isinstance(value, list):
        return (read_back(evaluate(value[0], ([None, depth], value[1])), depth + 1),)
    return (read_back(value[0], depth), read_back(force(value[1]), depth))


def parse(bits: str, at: int) -> tuple[Term, int]:
    """Returns the term that starts at an offset, and the offset of its end."""
    if bits[at] == "1":
        end = bits.index("0", at)
        return end - at - 1, end + 1
    first, end = parse(bits, at + 2)
    if bits[at + 1] == "0":
        return (first,), end
    second, end = parse(bits, end)
    return (first, second), end


def show(term: Term, out: list[str]) -> list[str]:
    if isinstance(term, int):
        out.append("1" * (term + 1) + "0")
    else:
        out.append("00" if len(term) == 1 else "01")
        for part in term:
            show(part, out)
    return out


def main() -> None:
    sys.setrecursionlimit(1_000_000)
    print("goibench 1 strong", flush=True)
    for line in sys.stdin:
        try:
            term, _ = parse(line, 0)
            counts.update(steps=0, beta=0)
            start = time.perf_counter_ns()
            normal = read_back(evaluate(term, None), 0)
            pairs = {"time_ns": time.perf_counter_ns() - start, **counts}
            reply = " ".join(["".join(show(normal, [])), *(f"{name}={n}" for name, n in pairs.items())])
        except RecursionError:
            reply = "error the recursion is too deep"
        sys.stdout.write(reply + "\n")
        sys.stdout.flush()


if __name__ == "__main__":
    main()
