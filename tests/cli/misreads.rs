//! Text that was not understood is refused, and ordinary open terms are not.

use crate::*;

fn eval(text: &str, flags: &str) -> Ran {
    Desk::new().feed(&format!("eval --file - {flags}"), text)
}

#[test]
fn a_definition_that_was_not_understood_is_refused_with_its_line() {
    for text in [
        "I = \\x.x\nopaque keep = \\a b.a\nkeep I",
        "I = \\x.x\nprivate static keep x y = x\nmain = keep I",
        "I = \\x.x\nopaque keep = \\a b.a\nopaque other = keep I\nI",
        "I = \\x.x\nkeep != \\a b.a\nkeep I",
        "I = \\x.x\nkeep == \\a b.a\nkeep I",
        "I = \\x.x\nkeep ≈ \\a b.a\nkeep I",
        "I = \\x.x\nkeep += \\a b.a\nkeep I",
    ] {
        eval(text, "").refuses("<stdin>:2:").says("--long-names");
        eval(text, "--long-names").exits(0);
    }
    eval("keep ::= \\a b.a\nkeep x", "").refuses("<stdin>:1:");
    eval("(function (p) { p(p) })", "").refuses("JavaScript");
    let desk = Desk::new();
    desk.write("lib.lam", "\nopaque keep = \\a b.a")
        .feed("eval - --import lib.lam", "keep x")
        .refuses("lib.lam:2:");
}

#[test]
fn ordinary_open_terms_are_read() {
    for (text, normal) in [
        ("twice f x = f (f x)\ntwice f x", "f (f x)"),
        ("== n 0", "== n 0"),
        ("f (x == y)", "f (x == y)"),
        ("snd x y = y\nsnd x y", "y"),
        ("snd x y = y\nx\nsnd a b", "x\nb"),
        ("snd x y = y\nsnd a b\nx", "b\nx"),
        ("snd x y = y\nother = snd\nx", "x"),
        ("@def == = equal\nf == g", "f equal g"),
        ("fun == a -> == a", r"\op.\a.op a"),
        (r"\callcc.callcc (\k.k a b)", r"\callcc.callcc (\k.k a b)"),
        (r"\callcc.callcc a", r"\callcc.callcc a"),
        (r"\pair.pair a b", r"\pair.pair a b"),
    ] {
        assert_eq!(eval(text, "").ok().trim_end(), normal);
    }
    let desk = Desk::new();
    assert_eq!(
        desk.write("lib.lam", "snd x y = y")
            .feed("eval - --import lib.lam", "x")
            .ok(),
        "x\n"
    );
    for text in ["λfx.f(fx) z", "λxy.xy(yx)", r"\callcc.callcc (\x y.xy)"] {
        eval(text, "").refuses("--letters");
    }
}

#[test]
fn exec_takes_the_bits_after_the_first_term_as_its_input() {
    let desk = Desk::new();
    for text in ["00100110", "0010\n0110\n", "-- the identity\n0010 01\n10"] {
        assert_eq!(
            desk.write("p.blc", text)
                .run("exec p.blc --io bits")
                .ok()
                .trim_end(),
            "0110"
        );
    }
    desk.write("p.blc", "0010\n0010\n");
    assert_eq!(
        desk.feed("exec p.blc --io bits --pick 2", "11")
            .ok()
            .trim_end(),
        "11"
    );
}
