//! Terms as people write them: from a paper, from another language, or as a file of definitions.

use goibench::Term;

use crate::*;

fn term(text: &str) -> Term {
    text.parse()
        .unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[test]
fn each_sample_gives_its_normal_form_or_its_message() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/inputs");
    let expected = rows(&std::fs::read_to_string(format!("{folder}/expected.csv")).unwrap());
    assert_eq!(expected.len(), 62);
    for row in expected {
        let mut command = Desk::new().command(
            &format!("eval --file {} {}", row["file"], row["flags"]),
            &[],
        );
        let ran = Ran::from(command.current_dir(folder).output().unwrap());
        if row["normal_form"].is_empty() {
            ran.refuses(&row["message_names"]);
        } else {
            assert_eq!(term(&ran.out), term(&row["normal_form"]), "{row:?}");
            assert!(
                ran.err.is_empty() || row["file"] == "bits-then-input.blc",
                "{row:?}: {}",
                ran.err
            );
        }
    }
}

#[test]
fn each_spelling_is_the_plain_term() {
    for text in [
        r"\lambda f.\lambda x.f (f x)",
        r"\lambda f x. f\ (f\,x)",
        r"\[ \lambda f_{1}.~\lambda x^{\prime}.\; f_1 \left( f_{1}\quad x' \right). \]",
        "\\[\n  \\lambda{f}.{\\lambda x \\cdot f \\bigl(f x\\bigr)} % twice\n\\]",
        r"\(\lambda \alpha.\lambda \mathit{xs}.\alpha \left[\alpha \mathit{xs}\right]\).",
        r"\lambda f.\left(\ x.f (f x)\right)",
        "lambda f, x: f(f(x))",
        "fun f x -> f (f x)",
        "fn f => fn x => f (f x)",
        "fn(f, x) => f(f(x))",
        "(f, x) => f(f(x))",
        "f x → f (f x)",
        "fn => x => fn(fn(x))",
        r"\f, x -> f (f x)",
        "λf: λx ↦ f (f x)",
        "(lambda (f x) (f (f x)))",
        "; twice\n(λ (f) ; of $f\n  (lambda [x]\n(f (f x))))",
        "#lang racket\n(define (n->n f x) (f (f x))) #| a #| b |# c |# n->n",
        "twice f x = f (f x); twice",
        "  let rec twice = fun f x -> f (f x);;\n  let main = twice;;",
        "main ≡ \\f.∘ f f\n-- later\n/* f\n/* g */ ∘ := \\g.g",
        "{- a {- b -} c -} \\+ a-b?.+ (+ a-b?) // d",
        "#TODO more\n\\<= 1+.<= (<= 1+) # e",
        "let two = \\f x -> f (f x)\n\
         conf c:\n\
         two\n  \
         =d> \\f x -> f (f x) <b= two\n\
         =~:w> two\n\
         let unused = two",
    ] {
        let plain = if text.starts_with("main") {
            r"\f.(\g.g) f f"
        } else {
            "#2"
        };
        assert_eq!(term(text), term(plain), "{text}");
        assert_eq!(term(&term(text).to_string()), term(plain), "{text}");
    }
    assert_eq!(term("(lambda a, b: a)(p, q)"), term(r"(\a b.a) p q"));
    assert_eq!(
        term("f = \\x.f x\nf"),
        term(r"(\f.(\x.x x) (\x.f (x x))) (\f.\x.f x)")
    );
    assert_eq!(
        on(r"$\lambda xy_i.y_ix$", "eval --letters --print debruijn").ok(),
        "\\\\1 2\n"
    );
    assert_eq!(
        on(r"\lambda\lambda 2", "eval --de-bruijn --print debruijn").ok(),
        "\\\\2\n"
    );
}

#[test]
fn the_new_keywords_are_still_names() {
    for (text, plain) in [
        (r"\lambda x.lambda", r"\a b.a"),
        ("\\lambda x.\n  \\lambda y.\n  lambda", r"\a b c d.c"),
        (r"λlambda x.x", r"\a b.b"),
        (r"\x.\lambda x", r"\a b.a"),
        (r"\fun fn.fun fn \fn fun.fn", r"\a b.a b (\c d.c)"),
        ("\\lambda.\\x.\n(lambda (x) x)", r"\a b.a b b"),
        ("@def define = \\x.x\n(define define)", r"(\a.a) (\a.a)"),
        (r"\left(\right right)", r"\a b.b"),
        (r"\quad \to x eval", r"\a b.x eval"),
        (
            "let a = p\nlet b = q in b\n; c = a\nin c",
            r"(\a.(\c.c) a) (p ((\b.b) q))",
        ),
        (r"#nest{1}(\x x, y)", r"(\x.x) y"),
    ] {
        assert_eq!(term(text), term(plain), "{text}");
    }
}

#[test]
fn a_message_names_the_cause_and_the_cure() {
    for (text, message) in [
        ("#define I \\x.x\nI", "needs a C preprocessor"),
        (r"$\lambda x.\app x$", r"`\app` is no command"),
        (r"x \right)", r"no `\left`"),
        ("(f) x => x", "put it in parentheses"),
        (r"\x:T.x", "binders have no types"),
        ("a = b\nb = a\na", "uses `a` in turn"),
        ("x\n{- y", "<stdin>:2: this `{-` is never closed"),
        ("(define x (lambda (y) y)", "1:1: this `(` is never closed"),
        ("x #note", "a comment needs a space"),
    ] {
        Desk::new().feed("eval -", text).refuses(message);
    }
    on(r"(\n.n) 2", "eval").exits(0).says("write `#2`");
}

#[test]
fn indices_count_from_zero_if_the_file_has_one() {
    let eval = |flags: &str, text| {
        Desk::new().feed(
            &format!("eval - --de-bruijn --print debruijn {flags}"),
            text,
        )
    };
    assert_eq!(eval("", "\\\\1\n\\0").ok(), "\\\\2\n\\1\n");
    assert_eq!(eval("--first-index 0", r"\\1").ok(), "\\\\2\n");
    assert_eq!(eval("--letters", "k = λλ10\nk").ok(), "\\\\2 1\n");
    eval("--first-index 1", r"\0").refuses("--first-index 0");
}

#[test]
fn imports_are_relative_and_a_fault_names_their_chain() {
    let desk = Desk::new();
    desk.write(
        "c/lib/a.lam",
        "@import \"b.lam\"\n@param n = 1, 2\ntwo = succ one\nmain = one\ntwo two",
    )
    .write(
        "c/lib/b.lam",
        "one = #1\nsucc n f x = f (n f x)\ntext = #bytes{file(\"data\")}",
    )
    .write("c/lib/data", "hi")
    .write(
        "c/t.lc",
        "@import \"lib/a.lam\"\n@import \"lib/b.lam\"\nmain = two",
    );
    assert_eq!(term(&desk.run("eval c/t.lc").ok()), term("#2"));
    assert_eq!(
        term(&desk.run("eval text --import c/lib/a.lam").ok()),
        term("#bytes{\"hi\"}")
    );
    let ran = desk.run("c -m kam --runs 1 --csv -").exits(0);
    assert_eq!(
        (column(&ran.out, "term").join(" "), &ran.err[..]),
        ("lib/a.lam#n=1 lib/a.lam#n=2 t.lc".into(), "")
    );
    desk.run("c/lib/b.lam").refuses("it is a library");
    desk.write("c/lib/b.lam", "\n@import \"../t.lc\"")
        .run("eval c/t.lc")
        .refuses(
            "c/lib/b.lam:2:1: cannot import: c/t.lc imports c/lib/a.lam imports c/lib/b.lam \
             imports c/lib/../t.lc: the imports form a cycle",
        );
    desk.write("c/lib/b.lam", "@import \"none\"")
        .run("eval c/t.lc")
        .refuses("c/lib/b.lam imports c/lib/none: No such file");
    desk.write("c/lib/b.lam", "one = (")
        .run("eval c/t.lc")
        .refuses("c/lib/b.lam:1:8: expected a term (c/t.lc imports");
}

#[test]
fn looking_ahead_takes_linear_time_and_no_stack() {
    const MANY: usize = 200_000;
    let lets: String = (0..MANY)
        .map(|n| format!("let d{} = d{n}\n", n + 1))
        .collect();
    for text in [
        format!("let d0 = \\x.x\n{lets}d{MANY}"),
        format!(r"\fn.{}", "fn ".repeat(MANY)),
        format!(r"\fn.fn({}fn)", "fn, ".repeat(MANY)),
        format!("{}x{}", "(lambda (x) ".repeat(MANY), ")".repeat(MANY)),
        format!(
            "${}x{}$",
            r"\left(\lambda x.".repeat(MANY),
            r"\right)".repeat(MANY)
        ),
        "x => ".repeat(MANY) + "x",
    ] {
        assert!(term(&text).is_closed());
    }
}
