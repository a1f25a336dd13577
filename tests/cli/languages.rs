//! A file in a programming language or in LaTeX means what it means there, or is refused by the
//! name of the construct. The mixed notation refuses a text on which the languages disagree.

use goibench::Term;

use crate::*;

const FOUR: &str = r"\f x.f (f (f (f x)))";

/// Checks that each text, in a file with this extension, has the given normal form.
#[track_caller]
fn reads(extension: &str, cases: &[(&str, &str)]) {
    let (desk, file) = (Desk::new(), format!("t.{extension}"));
    for (text, normal) in cases {
        let ran = desk.write(&file, text).run(&format!("eval {file}"));
        assert_eq!(ran.code, Some(0), "{text}\n{}", ran.err);
        let [ours, expected] = [&ran.out[..], normal].map(|it| it.parse::<Term>().unwrap());
        assert_eq!(ours, expected, "{text}");
    }
}

/// Checks that each text gives no result, and a message with its line and the given words.
#[track_caller]
fn refuses(extension: &str, cases: &[(&str, &str)]) {
    let (desk, file) = (Desk::new(), format!("t.{extension}"));
    for (text, words) in cases {
        let ran = desk.write(&file, text).run(&format!("eval {file}"));
        assert_eq!((ran.code, &ran.out[..]), (Some(2), "-- error\n"), "{text}");
        let message = ran.err.lines().next().unwrap();
        let line = message.strip_prefix(&format!("error: {file}:")).unwrap();
        assert!(line.starts_with(char::is_numeric), "{text}: {message}");
        assert!(message.contains(words), "{text}: {message}");
    }
}

#[test]
fn haskell_has_its_operators_layout_and_scopes() {
    reads(
        "hs",
        &[
            ("f . g . h $ x y", "f (g (h (x y)))"),
            (r"f $ \x -> x $ g $ h", r"f (\x.x (g h))"),
            ("a `k` b `k` c d", "k (k a b) (c d)"),
            (r"\x -> x . x", r"\a b.a (a b)"),
            ("main = go z where\n  z = \\x -> x\n  go a = a a", r"\x.x"),
            (
                "f x = y\n  where y = z\n          where z = x\n\tw = b\nmain = f",
                r"\x.x",
            ),
            ("f x = \\y -> g where g = y\nmain = f", r"\a b.y"),
            ("f = a where\na = b\nmain = f", "b"),
            (
                "main = let a = f\n           b = a\n             a\n       in b\n  c",
                "f f c",
            ),
            ("main = let { a = f ; b = a\n g } in b", "f g"),
            (
                "module M (main,\n f) where\nimport Prelude hiding\n  (succ)\nmain = f\nf x\n  = x",
                r"\x.x",
            ),
            ("module M where\n  f x = x\n  main = f\n    g", "g"),
            ("{-# LANGUAGE X #-}\n{- a {- b -} -} main = a --- c", "a"),
            (r"\x -> \𝑥 -> x 𝑥", r"\a b.a b"),
            (
                r"\a -> let a = \k -> k b a in a (\h t -> t (\h t -> h))",
                r"\a.b",
            ),
        ],
    );
    refuses(
        "hs",
        &[
            ("f :: a -> a\nf x = x\nmain = f", "type signature"),
            ("main = let f :: a; f = g in f", "type signature"),
            ("newtype C = C a", "`newtype`"),
            ("main = if a then b else c", "`if`"),
            ("main = a + b", "`+`"),
            ("main = f --> g", "`-->` is an operator"),
            ("main = (.) f", "section"),
            ("main = (f .)", "section"),
            (r"main = \(a, b) -> a", "pattern"),
            ("main = (a, b)", "tuple"),
            ("main = f 1", "number"),
            ("main = Just a", "constructor"),
            ("f x | x = x", "guard"),
            ("f x = x\nf y = y\nmain = f", "defined again"),
            (
                "b = c\nmain = a where\n  a = b\n  b = d",
                "before its definition",
            ),
            (r"main = \x.x", "`.`"),
            ("a\nmain = do b", "`do`"),
        ],
    );
}

#[test]
fn a_let_of_ml_is_not_recursive() {
    reads(
        "ml",
        &[
            ("let x = a let x = f x let _ = x", "f a"),
            ("let x = a in let x = f x in x", "f a"),
            ("let f = g\nlet g = h\nlet main = f", "g"),
            (
                "let rec f k = k a f in f (fun _ t -> t (fun h _ -> h))",
                "a",
            ),
            ("a |> f |> g @@ h @@ k", "g (h k) (f a)"),
            ("(* (* *) \"*)\" '\"' *) function | a -> a", r"\a.a"),
            ("open Foo\nlet f x = x;;\nbegin f a end\nb", "a b"),
        ],
    );
    refuses(
        "ml",
        &[
            ("let f = function a -> a | b -> b", "further case"),
            ("let a = b and c = d in a", "`and`"),
            ("let a, b = c in a", "tuple"),
            ("fun (x : int) -> x", "type"),
            ("f a; g b", "sequence"),
            ("type t = A", "`type`"),
            ("match x with y -> y", "`match`"),
            (
                "let f = g\nopen Foo\nlet main = f",
                "before the first definition",
            ),
            ("f fun x -> x", "`fun`"),
        ],
    );
    reads(
        "sml",
        &[
            ("val x = a val x = f x; x", "f a"),
            (
                "fun f k = k a f val _ = f (fn _ => fn t => t (fn h => fn _ => h))",
                "a",
            ),
            ("(f o g o h) x", "f (g (h x))"),
            ("f let val a = b; fun g z = a z in g end c", r"f (\z.b z) c"),
        ],
    );
    refuses(
        "sml",
        &[
            ("fn (a, b) => a", "pattern"),
            ("fn true => x", "`true`"),
            ("fn Empty => Empty", "`Empty`"),
            ("fun f x = x | f y = y", "further case"),
            ("val x : int = y", "type"),
            ("datatype t = A", "`datatype`"),
        ],
    );
}

#[test]
fn python_has_its_lines_blocks_and_assignments() {
    reads(
        "py",
        &[
            (
                "\"\"\"Two.\"\"\"\ndef two(f):\n    '''It's\n    so.'''\n    def g(x):\n        return f(f(x))\n    return g\n\ntwo(two)",
                FOUR,
            ),
            ("n = z\nn = s(n)\nn = s(n); n", "s (s z)"),
            ("f = lambda x: x\n(f)(g)", "g"),
            ("f = lambda x, y: \\\n   y\nf(a,\nb,)  # c", "b"),
            (
                "import os\nfrom a import (b,\nc)\nlambda let: lambda λx: let(λx)",
                r"\a b.a b",
            ),
            ("lambda x: lambda 𝑥: x", r"\a b.b"),
        ],
    );
    refuses(
        "py",
        &[
            ("f = lambda x: g(x)\ng = a\ng = b\nf", "defined again"),
            (
                "def f(x):\n    x = g(x)\n    return x\nf",
                "has a value here already",
            ),
            (
                "def f(x):\n    g = lambda y: h(y)\n    h = x\n    return g\nf",
                "before its definition",
            ),
            ("def f(x):\n  return\n  x\nf", "`return` and a term"),
            (
                "def f(x):\n  def g(y):\n    z = y\n  return x\nf",
                "`return` and a term",
            ),
            ("def f(x):\n  return x\n  y\nf", "cannot follow"),
            ("def k(x): return x; k(k)", "sequence"),
            ("def f(x: int): return x", "type"),
            ("f x", "cannot follow"),
            ("f()", "no parameter"),
            ("lambda: x", "no parameter"),
            ("f(a, b=c)", "default value"),
            ("f(a, '''b''')", "string"),
            ("(a, b)", "tuple"),
            ("a // b", "`//`"),
            ("x if a else b", "`if`"),
        ],
    );
}

#[test]
fn javascript_is_curried_only_where_that_changes_nothing() {
    reads(
        "js",
        &[
            ("const k = (a, b) => a; k(x, y)", "x"),
            (
                "const succ = n => (f, x) => f(n(f, x))\nsucc((f, x) => x)",
                r"\f x.f x",
            ),
            ("two(two)\nfunction two(f) { return x => f(f(x)); }", FOUR),
            ("let f = x => { const y = x(x); return y }\nf", r"\x.x x"),
            (
                "(function (p) { return p(p); })\n(function (q) { return q; })",
                r"\x.x",
            ),
            (
                "'use strict';\nimport {a} from \"b//c\";\nexport const $ = $a => _a => $a;\nexport default $;",
                r"\a b.a",
            ),
        ],
    );
    refuses(
        "js",
        &[
            ("(x => x)(a, b)", "number of arguments"),
            ("((a, b) => a)(x)", "number of arguments"),
            ("(f => f(a, b))(x => y => x)", "number of arguments"),
            ("const f = x => { x }", "`return` and a term"),
            ("function f(x) { return\n x }", "`return` and a term"),
            ("const f = x => { return x }\n(f)(f)", "may call"),
            ("const f = async x => x", "`async`"),
            ("x => x -- y", "`--`"),
            ("a.b", "`.`"),
            ("let a = b; a = c; a", "defined again"),
        ],
    );
}

#[test]
fn a_name_that_starts_like_other_syntax_is_respelt() {
    reads(
        "scm",
        &[
            ("(lambda (z) (z =x =b> =?))", r"\z.z u3d'x' u3d'bu3e'' =?"),
            ("(lambda (/- z) (z /-))", r"\a z.z a"),
        ],
    );
    reads("tex", &[(r"$\lambda z.z\,\mathit{/-}$", r"\z.z u2f'u2d''")]);
    reads("lam", &[("#f{0} = \\z.z =?{0}\n#f{0}", r"\z.z u3d'u3f'0'")]);
}

#[test]
fn two_free_variables_never_become_one() {
    refuses(
        "scm",
        &[
            ("(f a->b a-to-b)", "rename one"),
            ("(f a-to-b a->b)", "rename one"),
        ],
    );
    reads(
        "scm",
        &[("(lambda (a-to-b) (a-to-b a->b))", r"\x.x a-to-b")],
    );
}

#[test]
fn parentheses_of_scheme_are_calls() {
    reads(
        "scm",
        &[
            (
                "(define (f x) (define (g y) (x y)) (define h g) h) f",
                r"\x y.x y",
            ),
            ("(let ([a b] [b a]) (a b))", "b a"),
            ("(let* ((a b) (a (a a))) a)", "b b"),
            ("(define (if c a b) (c a b)) (if x y z)", "x y z"),
            ("(define n z) (define n (s n)) n", "s z"),
            (
                "(lambda (a->b a-to-b in a.b) (a->b in a.b))",
                r"\a b c d.a c d",
            ),
        ],
    );
    reads(
        "rkt",
        &[(
            "#lang racket (require x) (define (f x) (g x)) (provide f)\n(define g\n(λ (x) x)) f",
            r"\x.x",
        )],
    );
    refuses(
        "scm",
        &[
            ("((lambda (x) x))", "no argument"),
            ("(lambda (x) x x)", "cannot follow"),
            ("(define x (f y) z)", "cannot follow"),
            ("(lambda x x)", "`lambda`"),
            ("(lambda (a . b) a)", "`lambda`"),
            ("(define (f) x)", "`define`"),
            ("(let loop ((a b)) a)", "`let`"),
            (
                "(letrec ((a (lambda (x) b)) (b c)) a)",
                "before its definition",
            ),
            (
                "(define (f x) g) (define g a) (define g b) f",
                "defined again",
            ),
            ("(if a b c)", "`if`"),
            ("(f 'x)", "quotation"),
            ("(f 1)", "number"),
            ("#;(a b) c", "`#`"),
        ],
    );
}

#[test]
fn only_the_formulas_of_a_latex_document_are_read() {
    reads(
        "tex",
        &[
            (
                "\\documentclass{article}\n\\begin{document}\nIt is 100\\% $I = \\lambda x.x$, % $y$\n\\[\n(\\lambda x.\\lambda y.xy)\n(I)\n\\]\n\\end{document}",
                r"\y.y",
            ),
            (
                "\\mathsf{two} \\equiv \\lambda f.\\lambda x.f(fx)\n\\mathsf{two}\\ {\\mathsf{two}}",
                FOUR,
            ),
            (r"\lambda \alpha_1.\lambda\alpha_2.\alpha_1", r"\a b.a"),
            (
                "\\begin{equation}\\begin{aligned}\nK &= \\lambda x\\,y \\to x \\\\ & K\\ a\n\\end{aligned}\\end{equation}",
                r"\y.a",
            ),
        ],
    );
    refuses(
        "tex",
        &[
            (r"\lambda xy.x", "--letters"),
            ("$f {g x}$", "braces"),
            (r"$\lambda x.x -- y$", "`-`"),
            (r"$\lambda x.y \to y$", "reduction"),
            (r"$\x.x$", r"`\x`"),
            (r"$\lambda x.x", "never closed"),
            (r"$\lambda x.\lambda\mathbf{x}.x$", "two fonts"),
        ],
    );
    let letters = Desk::new().feed("eval - --from latex --letters", r"$\lambda xy.x$");
    assert_eq!(letters.ok(), "\\x.\\y.x\n");
}

#[test]
fn the_mixed_notation_refuses_what_the_languages_read_differently() {
    reads(
        "lam",
        &[
            ("f x = g $ h x\nmain = f", r"\x.g (h x)"),
            ("const f = k => k(b)(f)\nf(h => t => t(h => t => h))", "b"),
            (r"$\x.x$", r"\x.x"),
            ("f\n  $ g\n  $ h", "f (g h)"),
            ("$$\n(\\lambda x.x)\n(\\lambda y.y)\n$$", r"\y.y"),
            (r"$\lambda \alpha_1.\lambda \alpha_2.\alpha_1$", r"\a b.a"),
            ("(provide f)\n(define (f x) x)\n(f f)", r"\x.x"),
            ("(define n z)\n(define n (s n))\nn", "s z"),
            ("f :: a\n  -> b; f x = x\nf", r"\x.x"),
            // Only this notation has these texts, or all that have them agree.
            (r"\a.let a = \k.k b a in a (\h t.t (\h t.h))", r"\a.b"),
            (
                "let f = fun k -> k b f in f (fun h t -> t (fun h t -> h))",
                "b",
            ),
            (r"\b.let a = b; b = c in a", r"\b.b"),
            (r"\n -> + n m", r"\n.+ n m"),
            ("f = \\x -> x + x\n+ = g\nf", r"\x.x g x"),
        ],
    );
    refuses(
        "lam",
        &[
            ("let n = fun s z -> z in let n = b n in n", "--from ocaml"),
            ("let n = z in let n = s n in n", "--from ocaml"),
            ("n = lambda x: x\nn = s(n)\nn", "--from"),
            ("val n = z\nval n = s n\nn", "--from"),
            ("g = a\nf = x => g\ng = b\nf", "--from"),
            (r"\b -> let a = b; b = c in a", "before its definition"),
            (r"\m n -> m + n", "--from haskell"),
            (r"\m n -> m |> n", "--from"),
            ("fn x => f o x", "--from"),
            (r"\x -> x @@ y", "--from ocaml"),
            (r"\f -> f . g", "--from haskell"),
            ("fun x : nat => x", "type"),
            (r"\x -> case x of y -> y", "--from"),
            ("func a -> a", "--from"),
            ("x => { return x }", "--from javascript"),
            ("lambda x: x if x else x", "--from"),
            ("let val a = b in a end", "--from"),
            ("module M where\nmain = \\x -> x", "--from haskell"),
            ("data T = A | B\nmain = A", "`data`"),
            ("f = \\x.\n  x :: y\nf", "type"),
            (r"(\p.p) (a, b)", "tuple"),
            (r"$\lambda x.x$ is the identity", "--from latex"),
            ("λx.x~y", "'~'"),
            ("(define (f x) x x)", "cannot follow"),
            ("(lambda (x) (cond x x))", "--from"),
            ("Definition same := fun a => a.\nCompute same same.", "Coq"),
        ],
    );
}

#[test]
fn a_flag_overrules_the_extension_and_an_import_has_its_own_language() {
    let desk = Desk::new();
    desk.write("c/t.hs", "f :: a\nf = \\x.x\nf");
    desk.run("eval c/t.hs").refuses("type signature");
    assert_eq!(desk.run("eval c/t.hs --from lam").ok(), "\\x.x\n");
    let letters = desk.feed("eval - --letters", "(define (k x y) x)\n(let ((a k)) a)");
    assert_eq!(letters.ok(), "\\x.\\y.x\n");
    let ocaml = desk.feed("eval - --from ocaml", "let n = z in let n = s n in n");
    assert_eq!(ocaml.ok(), "s z\n");
    desk.write(
        "c/n.ml",
        "let n = fun s z -> z\nlet n = fun s z -> s (n s z)\nlet _ = n",
    );
    desk.write("c/t.lam", "@import \"n.ml\"\n\\a.n a");
    assert_eq!(desk.run("eval c/t.lam").ok(), "\\a.\\z.a z\n");
    // The scripts beside a corpus are not part of it.
    let csv = desk.run("c -m kam --runs 1 --csv -").ok();
    assert_eq!(column(&csv, "term"), ["t.lam"]);
    let csv = desk
        .write("m.py", "a\nb")
        .run("m.py -m kam --runs 1 --csv -")
        .ok();
    assert_eq!(column(&csv, "term"), ["m.py#1", "m.py#2"]);
}

#[test]
fn deep_and_long_programs_take_linear_time_and_no_stack() {
    const MANY: usize = 50_000;
    let nested = |open: &str, close: &str| open.repeat(MANY) + "x" + &close.repeat(MANY);
    let desk = Desk::new();
    for (file, text) in [
        ("t.hs", format!("main x = {}", nested("x $ x . ", ""))),
        (
            "t.hs",
            format!("main x = {}", nested("let a = x in (", ")")),
        ),
        ("t.ml", nested("fun x -> let x = x in ", "")),
        ("t.sml", nested("fn x => let val x = x in ", " end")),
        ("t.py", nested("lambda x: x(", ")")),
        ("t.js", nested("(x, y) => { return x(y, ", ") }")),
        ("t.scm", nested("(lambda (x) (let ((x x)) ", "))")),
    ] {
        let words = format!("{file} -m kam --runs 1 --max-steps 1 --csv -");
        let size = &column(&desk.write(file, text).run(&words).ok(), "size")[0];
        assert!(size.parse::<usize>().unwrap() > MANY, "{file}");
    }
}

#[test]
fn an_undecodable_byte_is_harmless_only_in_a_comment() {
    let desk = Desk::new();
    for (file, bytes) in [
        ("t.lam", &b"-- caf\xE9\n\\x.x {- \xA6\xCB -}"[..]),
        ("t.py", b"lambda x: x # caf\xE9"),
        ("t.blc", b"0010 -- caf\xE9"),
    ] {
        let words = format!("eval {file} --print blc");
        assert_eq!(desk.write(file, bytes).run(&words).ok(), "0010\n");
    }
    desk.write("t.tm", b"1RB1LB_1LA1RZ Rad\xF3")
        .run("eval t.tm")
        .ok();
    for (file, bytes) in [
        ("t.lam", &b"\xEBx.x\n\xEBy.y"[..]),
        ("t.lam", b"\\caf\xE9.caf\xE8"),
        ("t.lam", b"caf\xE9 = \\x.x\nx"),
        ("t.lam", b"\\l.l\n@input \"caf\xE9\""),
        ("t.lam", b"#bytes{\"caf\xE9\"}"),
        ("t.hs", b"main = caf\xE9"),
        ("t.tex", b"$\\lambda \xE9.x$"),
        ("t.blc", b"01\xA000100010"),
        ("t.tm", b"1RB1LB_1LA1RZ \xA011"),
    ] {
        let new = file.replace('.', ".utf8.");
        let command = format!("`iconv -f WINDOWS-1252 -t UTF-8 < {file} > {new}`");
        let ran = desk.write(file, bytes).run(&format!("eval {file}"));
        assert_eq!(ran.refuses("encoding").says(&command).out, "-- error\n");
    }
    desk.write("t.lam", b"x\0\n\0")
        .run("eval t.lam")
        .refuses("iconv -f UTF-16LE");
    desk.write("m.rules", b"evaluates weak\nt\xE9 ::= term")
        .run("rules m.rules")
        .refuses("m.rules:2:2: the encoding");
    desk.write("r.csv", b"term,machine,status,steps\ncaf\xE9,kam,ok,1\n")
        .run("compare r.csv r.csv")
        .refuses("r.csv:2: the encoding");
}
