//! The input syntax, and what is refused because it could be misread.

use goibench::Term;

use crate::*;

fn term(text: &str) -> Term {
    text.parse().unwrap()
}

#[test]
fn each_form_means_what_the_manual_says() {
    for (sugar, plain) in [
        (r"λx y.x y", r"\x.\y.x y"),
        (r"\f\x f x", r"\f.\x.f x"),
        (r"\x x \y y x", r"\x.x (\y.y x)"),
        (r"\0 2b' _.0 -- a comment", r"\a.\b.\c.a"),
        ("let a = p; b = a;\nin b", r"(\a.(\b.b) a) p"),
        (
            "let a = p a in a",
            r"(\a.a) ((\f.(\x.x x) (\x.f (x x))) (\a.p a))",
        ),
        (r"let a = \a.a in a", r"(\a.a) (\b.b)"),
        (r"f x[x <- x]", r"f (y[y ← x])"),
        ("f\n  x (\ny)", "f x y"),
        ("#2", r"\f.\x.f (f x)"),
        ("#scott{1}", r"\z.\s.s (\z.\s.z)"),
        ("#binary{1 + 1}", r"\e o i.o (\e o i.i (\e o i.e))"),
        (
            "#chain{3}(f) #nest{2}(g, x) #if{0}(#{0 - 1}, y)",
            "f f f (g (g x)) y",
        ),
        ("@def K = \\a.b\n\\b.K (\\K.K)", r"\c.(\a.b) (\d.d)"),
    ] {
        assert_eq!(term(sugar), term(plain), "{sugar}");
    }
    assert_ne!(term(r"\x.\y.x"), term(r"\x.\y.y"));
}

#[test]
fn a_line_in_column_one_starts_a_term_if_the_last_is_whole() {
    let out = Desk::new()
        .feed(
            "eval - --print debruijn",
            "\\x x\n\\x.\n\\y.x\n(\\x.x\nx)\n \\y.y\nlet a = p\nin a\nq\n",
        )
        .ok();
    assert_eq!(out, "\\1\n\\\\2\n\\1\np\nq\n");
}

#[test]
fn a_fault_names_its_file_line_and_cause() {
    let desk = Desk::new();
    for (name, text, message) in [
        (
            "t.lam",
            "let a = p\n    b = q\nin a",
            "t.lam:2:7: unexpected `=`; the definition before this one lacks its `;`",
        ),
        (
            "t.lam",
            "\n(\\x.x\n\\y.y",
            "t.lam:2:1: this `(` is never closed",
        ),
        ("t.lam", "\\x.", "t.lam:1:4: expected a term"),
        ("t.lam", "f ` x", "t.lam:1:3: unexpected character '`'"),
        ("t.lam", "@parm n = 1\nx", "t.lam:1:1: unknown `@parm`"),
        ("t.lam", "@param n = 1, 1\nx", "the value 1 twice"),
        ("t.lam", "#m", "`m` is neither a number nor a parameter"),
        ("t.lam", "x\n@expect (\\y.y) x", "not a normal form"),
        ("t.tm", "-- c\n1RB2LB_1LA1RZ", "t.tm:2:1: `2LB` writes 2"),
        ("t.tm", "1RB1LB_1LA", "should have 2 transitions"),
        ("t.tm", "1RB1LB_1LA1RZ 012", "symbols 0 to 1"),
        ("t.blc", "0001\n10", "t.blc:2: the term is cut short"),
        (
            "t.blc",
            "00110",
            "t.blc:1:5: the index 2 at bit 5 is unbound",
        ),
        ("t.blc", "00100", "left over"),
        ("t.blc8", "\x01", "cut short"),
    ] {
        assert_eq!(
            desk.write(name, text)
                .run(name)
                .refuses(message)
                .err
                .matches("error")
                .count(),
            1,
            "{text}"
        );
    }
}

#[test]
fn the_letters_of_a_paper_are_not_read_as_long_names() {
    for text in ["(λxy.xx)(λy.y)", "λxy.x", "λf.λx.fx"] {
        on(text, "eval").refuses("--letters");
    }
    assert_eq!(
        term(&on("(λxy.xx)(λy.y)", "eval --letters").ok()),
        term(r"\a.\b.b")
    );
    assert_eq!(
        on("λinx₁x'.nx₁x'", "eval --letters --print debruijn").ok(),
        "\\\\\\\\3 2 1\n"
    );
    assert_eq!(on("λxy.xx", "eval --long-names").ok(), "\\xy.xx\n");
}

#[test]
fn indices_are_read_only_under_their_flag() {
    for text in [r"\1 1", r"\\2 (2 1)", r"\1", r"(\1 1) (\1 1)", r"\(1 1)"] {
        on(text, "eval").refuses("--de-bruijn");
    }
    assert_eq!(term(&on(r"\\2 (2 1)", "eval --de-bruijn").ok()), term("#2"));
    assert_eq!(on(r"\1.1", "eval --print blc").ok(), "0010\n");
    on(r"\2", "eval --de-bruijn").refuses("unbound");
    on(r"\0", "eval --de-bruijn --first-index 1").refuses("from 1");
    on("0010", "eval").refuses("--from blc");
}

#[test]
fn whatever_is_printed_can_be_read() {
    let desk = Desk::new();
    let expected = desk.run("enumerate --bits 16 --print blc").ok();
    for (notation, flags) in [
        ("named", ""),
        ("debruijn", "--de-bruijn"),
        ("blc", "--from blc"),
    ] {
        let printed = desk
            .run(&format!("enumerate --bits 16 --print {notation}"))
            .ok();
        let hashes = |flags: &str, input| {
            column(
                &desk
                    .feed(&format!("- -m kam --runs 1 --csv - {flags}"), input)
                    .ok(),
                "hash",
            )
        };
        assert_eq!(hashes(flags, &printed), hashes("--from blc", &expected));
    }
    assert_eq!(
        term(
            &desk
                .write("two.blc8", [0x07, 0x3A])
                .run("eval --file two.blc8")
                .ok()
        ),
        term("#2")
    );
}

#[test]
fn free_variables_are_mentioned_once_with_the_likely_name() {
    let ran = Desk::new()
        .feed("- --runs 1", "@param n = 1..5\nlet succ = \\n.n in scuc #n")
        .exits(0);
    assert_eq!(
        ran.err,
        "warning: <stdin>:2: the term has free variables: `scuc`; did you mean `succ` for \
         `scuc`?\n"
    );
}
