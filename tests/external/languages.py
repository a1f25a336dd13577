"""Checks goibench's readers against the languages themselves.

It prints random programs in each language, with that language's idioms and with few names, so
that many are shadowed. Each computes a Church numeral. The real language must find the numeral
that goibench finds. The same text in a `.lam` file must give that numeral too, or be refused.

usage: languages.py GOIBENCH [PROGRAMS_PER_LANGUAGE]
"""

import random
import re
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from textwrap import indent


@dataclass(frozen=True)
class Arrow:
    """A function type. The programs are simply typed, so they end, and OCaml accepts them."""

    parameters: tuple["Type", ...]
    result: "Type"


# `None` is the type of integers.
Type = Arrow | None
STEP = Arrow((None,), None)
NUMERAL = Arrow((STEP,), STEP)
TYPES: list[Type] = [
    STEP,
    NUMERAL,
    NUMERAL,
    Arrow((NUMERAL,), NUMERAL),
    Arrow((NUMERAL, NUMERAL), NUMERAL),
    Arrow((STEP, None), None),
]
NAMES = ["a", "f", "n", "x", "go", "acc"]


@dataclass
class Call:
    function: "Term"
    arguments: list["Term"]


@dataclass
class Function:
    """The definitions of its body are in scope in all of that body, as in Python."""

    parameters: list[str]
    definitions: list[tuple[str, "Term"]]
    body: "Term"


@dataclass
class Let:
    """Its value sees the earlier meaning of its name, as in ML."""

    name: str
    value: "Term"
    body: "Term"


@dataclass
class Compose:
    outer: "Term"
    inner: "Term"


Term = str | Call | Function | Let | Compose
Scope = dict[str, Type]


class Stuck(Exception):
    """Shadowing has hidden every name from which a term of the wanted type could be made."""


@dataclass
class Generator:
    dice: random.Random
    has_let: bool
    has_compose: bool
    has_blocks: bool

    def term(self, wanted: Type, scope: Scope, depth: int) -> Term:
        if depth < -4:
            raise Stuck
        roll = self.dice.random()
        names = [name for name, its in scope.items() if its == wanted]
        steps = [name for name, its in scope.items() if its == STEP]
        if wanted is None and names and steps and self.dice.random() < 0.5:
            return Call(self.dice.choice(steps), [self.term(None, scope, max(depth - 1, 0))])
        if names and (depth <= 0 or roll < 0.1):
            return self.dice.choice(names)
        if depth > 0 and self.has_let and roll < 0.3:
            name, its = self.dice.choice(NAMES), self.dice.choice([*TYPES, *scope.values()])
            value = self.term(its, scope, depth - 1)
            return Let(name, value, self.term(wanted, scope | {name: its}, depth - 1))
        if depth > 0 and self.has_compose and wanted in (STEP, NUMERAL) and roll < 0.45:
            return Compose(self.term(wanted, scope, depth - 1), self.term(wanted, scope, depth - 1))
        if wanted is not None and (depth <= 0 or roll < 0.75):
            return self.function(wanted, scope, depth, has_block=False)
        callees = [its for its in [*scope.values(), STEP] if its and its.result == wanted]
        callee = self.dice.choice(callees or [Arrow((NUMERAL,), wanted)])
        arguments = [self.term(its, scope, depth - 1) for its in callee.parameters]
        return Call(self.term(callee, scope, depth - 2), arguments)

    def function(self, wanted: Arrow, scope: Scope, depth: int, has_block: bool) -> Function:
        count = len(wanted.parameters)
        names = self.dice.sample(NAMES, count + self.dice.randrange(3 if has_block else 1))
        scope = {name: its for name, its in scope.items() if name not in names}
        scope |= zip(names, wanted.parameters, strict=False)
        definitions = []
        for name in names[count:]:
            its = self.dice.choice(TYPES)
            definitions.append((name, self.definition(its, scope, depth - 1)))
            scope[name] = its
        return Function(names[:count], definitions, self.term(wanted.result, scope, depth - 1))

    def definition(self, wanted: Type, scope: Scope, depth: int) -> Term:
        if wanted is not None and depth > 1 and self.dice.random() < 0.5:
            return self.function(wanted, scope, depth, has_block=self.has_blocks)
        return self.term(wanted, scope, depth)

    def program(self, redefines: bool) -> list[tuple[str, Term]]:
        """The last definition is `answer`. A name that is defined again keeps its type."""
        scope: Scope = {}
        program: list[tuple[str, Term]] = []
        names = self.dice.choices(NAMES, k=4) if redefines else self.dice.sample(NAMES, 4)
        for name in names:
            its = scope.get(name, self.dice.choice(TYPES[1:]))
            program.append((name, self.definition(its, scope, 4)))
            scope[name] = its
        # The answer is the sum of two numerals, so that few are 0 or 1.
        left, right = (Call(self.term(NUMERAL, scope, 4), ["s"]) for _ in range(2))
        body = Call(left, [Call(right, ["z"])])
        return [*program, ("answer", Function(["s"], [], Function(["z"], [], body)))]


@dataclass
class Printer:
    dice: random.Random
    is_plain: bool
    """Whether it keeps to the first way of writing each construct, which a `.lam` file has too."""

    def pick(self, *texts: str) -> str:
        return texts[0] if self.is_plain else self.dice.choice(texts)

    def prefers_plain(self, chance: float) -> bool:
        return self.is_plain or self.dice.random() < chance

    def python(self, term: Term) -> str:
        match term:
            case Call(function, arguments):
                callee = self.python(function)
                callee = f"({callee})" if isinstance(function, Function) else callee
                comma = self.pick(", ", ",\n    ")
                return f"{callee}({comma.join(map(self.python, arguments))})"
            case Function(parameters, _, body):
                return f"lambda {', '.join(parameters)}: {self.python(body)}"
        return str(term)

    def python_definition(self, name: str, term: Term) -> str:
        if not isinstance(term, Function) or not term.definitions and self.prefers_plain(0.5):
            return f"{name} = {self.python(term)}{self.pick('', '  # -- a remark')}\n"
        body = "".join(self.python_definition(*local) for local in term.definitions)
        body = self.pick("", '"""A docstring."""\n') + body + f"return {self.python(term.body)}\n"
        return f"def {name}({', '.join(term.parameters)}):\n{indent(body, '    ')}"

    def javascript(self, term: Term) -> str:
        match term:
            case Call(function, arguments):
                callee = self.javascript(function)
                callee = f"({callee})" if isinstance(function, Function) else callee
                return f"{callee}({', '.join(map(self.javascript, arguments))})"
            case Function(parameters, definitions, body):
                listed = f"({', '.join(parameters)})"
                head = self.pick(listed, parameters[0] if len(parameters) == 1 else listed)
                if not definitions and self.prefers_plain(0.85):
                    return f"{head} => {self.javascript(body)}"
                return self.pick(f"{head} => ", f"function {listed} ") + self.braces(term)
        return str(term)

    def braces(self, term: Function) -> str:
        body = "".join(self.javascript_definition(*local) for local in term.definitions)
        return f"{{\n{indent(body, '  ')}  return {self.javascript(term.body)};\n}}"

    def javascript_definition(self, name: str, term: Term) -> str:
        if isinstance(term, Function) and not self.prefers_plain(0.7):
            return f"function {name}({', '.join(term.parameters)}) {self.braces(term)}\n"
        end = self.pick(";", "", "; /* a remark */")
        return f"{self.pick('const', 'let', 'var')} {name} = {self.javascript(term)}{end}\n"

    def scheme(self, term: Term) -> str:
        match term:
            case Call(function, arguments):
                return f"({' '.join(map(self.scheme, [function, *arguments]))})"
            case Function(parameters):
                return f"({self.pick('lambda', 'λ')} ({' '.join(parameters)}) {self.forms(term)})"
            case Let(name, value, Let(inner, second, body)):
                bindings = f"({name} {self.scheme(value)}) [{inner} {self.scheme(second)}]"
                return f"(let* ({bindings})\n  {self.scheme(body)})"
            case Let(name, value, body):
                return f"(let (({name} {self.scheme(value)})) {self.scheme(body)})"
        return str(term)

    def forms(self, term: Function) -> str:
        definitions = "".join(self.scheme_definition(*local) for local in term.definitions)
        return definitions + self.scheme(term.body)

    def scheme_definition(self, name: str, term: Term) -> str:
        if isinstance(term, Function) and self.dice.random() < 0.6:
            return f"(define ({name} {' '.join(term.parameters)})\n  {self.forms(term)})\n"
        return f"(define {name} {self.scheme(term)}){self.pick('', ' ; a remark')}\n"

    def ocaml(self, term: Term) -> str:
        def atom(term: Term) -> str:
            text = self.ocaml(term)
            return (
                text
                if isinstance(term, str)
                else self.pick(f"({text})", f"({text})", text.join(["begin ", " end"]))
            )

        match term:
            case Call(function, [*first, last]):
                callee = " ".join(map(atom, [function, *first]))
                plain = f"{callee} {atom(last)}"
                return self.pick(
                    plain,
                    plain,
                    f"{callee} @@ {self.ocaml_operand(last)}",
                    f"{atom(last)} |> {callee}",
                )
            case Function(parameters):
                keyword = self.pick("fun", "function") if len(parameters) == 1 else "fun"
                return f"{keyword} {' '.join(parameters)} -> {self.ocaml_body(term)}"
            case Let(name, value, body):
                return f"{self.ocaml_binding(name, value)} in\n  {self.ocaml(body)}"
        return str(term)

    def ocaml_operand(self, term: Term) -> str:
        return f"({self.ocaml(term)})" if isinstance(term, Call) else self.ocaml(term)

    def ocaml_body(self, term: Function) -> str:
        lets = "".join(f"{self.ocaml_binding(*local)} in\n  " for local in term.definitions)
        return lets + self.ocaml(term.body)

    def ocaml_binding(self, name: str, term: Term) -> str:
        if isinstance(term, Function) and self.dice.random() < 0.6:
            return f"let {name} {' '.join(term.parameters)} = {self.ocaml_body(term)}"
        return f"let {name} = {self.ocaml(term)}"

    def ocaml_definition(self, name: str, term: Term) -> str:
        return self.ocaml_binding(name, term) + self.pick("\n", ";;\n", " (* a (* remark *) *)\n")

    def sml(self, term: Term) -> str:
        def atom(term: Term) -> str:
            return self.sml(term) if isinstance(term, str | Let) else f"({self.sml(term)})"

        match term:
            case Call(function, arguments):
                return " ".join(map(atom, [function, *arguments]))
            case Compose(outer, inner):
                return f"{atom(outer)} o {atom(inner)}"
            case Function(parameters, definitions, body):
                lets = "".join(self.sml_definition(*local) for local in definitions)
                text = f"let {lets}in {self.sml(body)} end" if lets else self.sml(body)
                return "".join(f"fn {name} => " for name in parameters) + text
            case Let(name, value, body):
                return f"let {self.sml_definition(name, value)}in {self.sml(body)} end"
        return str(term)

    def sml_definition(self, name: str, term: Term) -> str:
        # `fun` is recursive, so it cannot be used where the term may mean an earlier name.
        if isinstance(term, Function) and not re.search(f"'{name}'", repr(term)):
            body = self.sml(Function([], term.definitions, term.body))
            return f"fun {name} {' '.join(term.parameters)} = {body}\n"
        return f"val {name} = {self.sml(term)}\n"

    def haskell(self, term: Term) -> str:
        def atom(term: Term) -> str:
            return term if isinstance(term, str) else f"({self.haskell(term)})"

        match term:
            case Call(str(function), [left, right]) if not self.prefers_plain(0.5):
                return f"{atom(left)} `{function}` {atom(right)}"
            case Call(function, [*first, last]):
                callee = " ".join(map(atom, [function, *first]))
                return self.pick(f"{callee} {atom(last)}", f"{callee} $ {self.haskell(last)}")
            case Compose(outer, inner):
                right = self.haskell(inner) if isinstance(inner, Compose) else atom(inner)
                return f"{atom(outer)} . {right}"
            case Function(parameters, _, body):
                return f"\\{' '.join(parameters)} -> {self.haskell(body)}"
        return str(term)

    def haskell_definition(self, name: str, term: Term) -> str:
        if not isinstance(term, Function):
            return f"{name} ={self.pick(' ', chr(10) + '  ')}{self.haskell(term)} -- a remark\n"
        head, body = f"{name} {' '.join(term.parameters)} =", self.haskell(term.body)
        block = indent("".join(self.haskell_definition(*it) for it in term.definitions), "    ")
        if not block:
            return f"{head} {body}\n"
        return self.pick(f"{head} {body}\n  where\n{block}", f"{head} let\n{block}  in {body}\n")


@dataclass
class Language:
    extension: str
    definition: Callable[[Printer, str, Term], str]
    command: list[str]
    driver: str
    """Prints the numeral `answer` as a number."""
    last: str = "answer\n"
    """Makes `answer` the term that goibench reads."""
    has_let: bool = False
    has_compose: bool = False
    redefines: bool = False


LANGUAGES = [
    Language(
        "py",
        Printer.python_definition,
        [sys.executable],
        "print(answer(lambda n: n + 1)(0))",
        redefines=True,
    ),
    Language("js", Printer.javascript_definition, ["node"], "console.log(answer(n => n + 1)(0))"),
    Language(
        "scm",
        Printer.scheme_definition,
        ["guile", "--no-auto-compile"],
        "(display ((answer 1+) 0))",
        has_let=True,
        redefines=True,
    ),
    Language(
        "ml",
        Printer.ocaml_definition,
        ["ocaml", "-w", "-a"],
        "let () = print_int (answer succ 0)",
        "let main = answer\n",
        has_let=True,
        redefines=True,
    ),
    Language(
        "sml",
        Printer.sml_definition,
        ["poly", "--script"],
        'val () = print ("\\n" ^ Int.toString (answer (fn n => n + 1) 0));',
        "val main = answer\n",
        has_let=True,
        has_compose=True,
        redefines=True,
    ),
    Language(
        "hs",
        Printer.haskell_definition,
        ["runhugs"],
        "main = print (answer (+ 1) (0 :: Int))",
        "main = answer\n",
        has_compose=True,
    ),
]

# These are the only reasons for which a program in a language's own file may be refused.
ALLOWED_REFUSALS = ["is defined again, and in Python", "another number of arguments"]


def run(command: list[str], path: Path, text: str) -> subprocess.CompletedProcess[str]:
    path.write_text(text, encoding="utf-8")
    return subprocess.run(
        [*command, str(path)], capture_output=True, text=True, timeout=60, check=False
    )


def numeral(printed: str) -> int:
    """Reads a Church numeral with de Bruijn indices."""
    count = printed.count("2")
    inner = "2 (" * (count - 1) + "2 1" + ")" * (count - 1) if count else "1"
    assert printed == f"\\\\{inner}\n", printed
    return count


def check(goibench: str, language: Language, seed: int, folder: Path) -> list[str]:
    """Checks one program, and returns what happened to it."""
    dice = random.Random(f"{language.extension} {seed}")
    is_plain = seed % 3 == 0
    generator = Generator(dice, language.has_let, language.has_compose, not is_plain)
    while True:
        try:
            program = generator.program(language.redefines and seed % 2 == 0)
            break
        except Stuck:
            continue
    text = "".join(language.definition(Printer(dice, is_plain), *it) for it in program)
    path = folder / f"P{seed}.{language.extension}"
    evaluate = [goibench, "eval", "--max-steps", "1e5", "--print", "debruijn", "--file"]
    own = run(evaluate, path, text + language.last)
    mixed = run(evaluate, path.with_suffix(".lam"), text + language.last)
    if own.stdout.startswith("-- ") and mixed.returncode == 2:
        is_allowed = any(reason in own.stderr for reason in ALLOWED_REFUSALS)
        assert is_allowed or own.returncode == 0, f"{text}\n{own.stderr}"
        return ["refused" if is_allowed else "too long"]
    if own.stdout == "-- step-limit\n" or own.stdout.count("2") > 300:
        return ["too long"]
    real = run(language.command, path, text + language.driver + "\n")
    assert real.returncode == 0, f"{text}\n{real.stdout}{real.stderr}"
    expected = int(real.stdout.split()[-1])
    events = ["above 1"] if expected > 1 else []
    for event, ours in [("agreed", own), ("agreed as .lam", mixed)]:
        if ours.returncode != 2:
            assert ours.stdout.count("\n") == 1, f"{text}\n{event}: {ours.stdout}{ours.stderr}"
            assert numeral(ours.stdout) == expected, f"{text}\n{event}: {expected} {ours.stdout}"
            events.append(event)
    return events


def main() -> None:
    goibench, count = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 100
    for language in LANGUAGES:
        with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
            jobs = [
                pool.submit(check, goibench, language, seed, Path(folder)) for seed in range(count)
            ]
            events = Counter(event for job in jobs for event in job.result())
        print(f".{language.extension}: of {count} programs,", dict(sorted(events.items())))
        assert events["agreed"] > count / 2 and events["above 1"] > count / 4


if __name__ == "__main__":
    main()
