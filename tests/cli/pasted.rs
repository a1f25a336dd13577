//! Text as people paste it from articles, libraries and collections.

use crate::*;

/// The normal forms of a text, in de Bruijn's notation, and it must give no warning.
#[track_caller]
fn read(flags: &str, text: &str) -> String {
    let ran = Desk::new()
        .feed(&format!("eval - --print debruijn {flags}"), text)
        .exits(0);
    assert_eq!(ran.err, "", "{text}");
    ran.out.trim().replace('\\', "λ")
}

#[test]
fn with_letters_a_defined_name_is_one_name() {
    for (text, normal) in [
        ("T := λxy.x\nF := λxy.y\nTF := λx.x\nTF\nTFT", "λ1\nλλ2"),
        ("succ := λnfx.f(nfx)\nzero := λfx.x\nsucc zero", "λλ2 1"),
        ("SUCC ≡ λnfx.f(nfx); ZERO ≡ λfx.x\n(λn.SUCCn)ZERO", "λλ2 1"),
        ("Kxy = x\nSxyz = xz(yz)\nSKK", "λ1"),
        ("id = λx.x\nλid.di", "λλ1 2"),
        ("let ID = λx.x in ID ID", "λ1"),
        ("def ID = λx.x\n@def KI = λxy.y\nID KI", "λλ1"),
    ] {
        assert_eq!(read("--letters", text), normal, "{text}");
    }
}

#[test]
fn a_name_that_is_defined_twice_gets_a_warning() {
    let desk = Desk::new();
    assert_eq!(
        desk.feed("eval -", "a = \\x.x\n\na = \\x y.x\na")
            .says("<stdin>:3: `a` is defined again")
            .ok(),
        "\\x.\\y.x\n"
    );
    desk.write("l.lam", "a = \\x.x\na = a a")
        .feed("eval - --import l.lam", "\\x.x")
        .says("on line 2 of l.lam");
}

#[test]
fn the_bundled_corpus_gives_no_warning() {
    let desk = Desk::new();
    desk.run("init corpus").ok();
    assert!(
        !desk
            .run("corpus -m kam --max-steps 1 --runs 1 -q")
            .exits(0)
            .err
            .contains("warning")
    );
}

#[test]
fn each_pasted_form_is_the_same_term() {
    for text in [
        "\tk = \\x y.x\n\tk\n\t  (\\x.x)",
        "```haskell\n  -- first\n  k = \\x y.x\n\n  k (\\x.x)\n```",
        "(* a (* nested *)\n   comment (really) *)\nfun x (** doc *) y -> y",
        "* m n = \\f.m (n f)\n(* #0 #2) (* no product *)",
        "(*λ) is a sign *)\nfun x y -> y",
        "/-- doc\n /- more -/ -/\ndef k x y := y\nk",
        "export const k = (x, y) => y;\nvar j = k;\nj",
        "fun k x y = y\nk",
        r"$\lambda x.\lambda y.(\lambda z.z)\ y.$",
        "k :: a -> b -> b\nk x y = y\nλ> (k)",
        "def k(x, y): return y\nk",
        "k(x)(y) = y\nk",
        "const x y = x\nconst (\\x.x)",
        "def x y = y\ndef",
        "(K x y) = y\nMain = (K)",
        "(let ((a (lambda (x) x)) [b (lambda (x y) y)])\n  (let ((a b) (b a)) (b a)))",
        "(let* ((a (lambda (x) x)) (a (lambda (y) a))) a)",
        "(letrec ((a (lambda (b) (b a b)))) (a (lambda (x y) y)))",
        "{\\displaystyle \\operatorname {is-k} :=\\lambda x.\\lambda y.{y}}\n\
         {\\displaystyle {\\mathsf {I}}\\equiv \\lambda x.x}.\n\
         {\\displaystyle \\mathsf {I}\\ \\operatorname {is-k} .}",
        "k \\equiv \\lambda x.\\lambda y.y\nj \\equiv k\nj",
        "\\begin{align*}\n  I &= \\lambda x.x, \\label{eq:i} \\\\\n  K &\\coloneqq \\lambda \
         x\\,y. \\\\[2pt]\n &\\quad I\\ y \\\\\n  & I\\ K.\n\\end{align*}",
        "{\\displaystyle {\\begin{aligned}I&:=\\lambda x.x\\\\K&:=\\lambda \
         x.I\\\\K\\end{aligned}}}",
    ] {
        assert_eq!(read("", text), "λλ1", "{text}");
    }
    assert_eq!(read("", "  \\x.x\n  \\x y.x\n"), "λ1\nλλ2");
    assert_eq!(read("", "\\x.x\n  \\y.y\n"), "λ1 (λ1)");
}

#[test]
fn each_way_to_write_a_table_is_the_same_machine() {
    let hash = |text: &str| {
        column(
            &Desk::new()
                .feed("- -m kam --runs 1 --max-steps 9 --csv -", text)
                .ok(),
            "hash",
        )
    };
    let expected = hash("1RB1LB_1LA1RZ");
    for text in [
        "1RB 1LB 1LA 1RZ",
        "1RB\t1LB\t1LA\t1RZ\t(the champion)",
        "# champions\n1RB1LB 1LA1RZ  Halt 6 4",
        "1RB 1LB | 1LA 1RH",
        "1RB 1LB _ 1LA 1RZ ; Rado",
        "B1R B1L  A1L H1R",
        "1RB1LB_1LA1RZ,6,4",
    ] {
        assert_eq!(hash(text), expected, "{text}");
    }
    assert_eq!(
        hash("1RB 2LB 1RZ 2LA 2RB 1LB 12 the word"),
        hash("1RB2LB1RZ_2LA2RB1LB 12")
    );
    Desk::new()
        .feed("eval -", "1RB1LB_1LA1RZ 6 4")
        .refuses("if it is a remark");
    Desk::new()
        .write("t.lam", "1RB1LB_1LA1RZ")
        .run("eval t.lam")
        .says("--from tm");
}

#[test]
fn the_text_after_a_program_in_bits_is_its_input_byte_for_byte() {
    for (text, input) in [
        ("0010hello\r\nyou", "hello\r\nyou"),
        ("00\n10 e\u{301}\n", " e\u{301}\n"),
        ("0010\nhi -- 1\n0", "hi -- 1\n0"),
    ] {
        assert_eq!(
            Desk::new()
                .write("p.blc", text)
                .feed("exec p.blc", "!")
                .ok(),
            format!("{input}!")
        );
    }
}

#[test]
fn a_format_that_is_not_read_is_named() {
    for (file, text, name) in [
        ("p", "```skk i", "Lazy K"),
        ("p.lazy", "S(KI)", "Lazy K"),
        ("p.lamb", " ", "Universal Lambda"),
        ("m", "; adds\n0 _ 1 r 1\n1 _ 1 l halt", "five columns"),
        ("m.tm", "q0,1,q1,1,R", "five columns"),
        ("m.yaml", "blank: ' '", "YAML"),
        ("m.tm", "# adds\ninput: '101'\nblank: ' '", "YAML"),
        (
            "t.lam",
            "f x = g x\n  where g y = y\nf",
            "`where` is not read",
        ),
        ("t.lam", "f [x]x", "as an abstraction"),
        ("t.lam", "[x] x", "as an abstraction"),
    ] {
        Desk::new()
            .write(file, text)
            .run(&format!("eval --file {file}"))
            .refuses(name);
    }
}

#[test]
fn a_hint_says_what_to_do_next() {
    let desk = Desk::new();
    desk.feed("eval -", "@import \"prelude.lam\"\nI")
        .refuses("goibench init");
    desk.write(
        "p.lam",
        "main = \\l.same l\n@input \"hi\"\nsame x = x\n@output \"hi\"",
    );
    assert_eq!(desk.run("exec p.lam").ok(), "hi");
    assert_eq!(
        desk.run("eval p.lam")
            .says("`goibench exec` prints the output")
            .ok(),
        "\\x.x\n"
    );
    assert_eq!(
        on(OMEGA, "eval --max-steps 9")
            .says("--max-steps raises it")
            .ok(),
        "-- step-limit\n"
    );
    assert_eq!(
        on(r"#40 (\x f.f x x) a", "eval -m rknl")
            .says("limit for printing")
            .ok(),
        "-- too-large-to-print\n"
    );
}
