//! Building and walking terms, as a Rust program does it.

use goibench::{Answer, BuildError, Expr, Machine, Options, Outcome, Status, Term, TermView};

fn parse(text: &str) -> Term {
    text.parse().unwrap()
}

fn run(machine: &str, term: &Term) -> Outcome {
    let machine: Machine = machine.parse().unwrap();
    machine.run(term, &Options::default())
}

fn identity(name: &str) -> Expr {
    Expr::lam(name, Expr::var(name))
}

fn church(n: usize) -> Expr {
    let body = (0..n).fold(Expr::var("x"), |body, _| Expr::app(Expr::var("f"), body));
    Expr::lam("f", Expr::lam("x", body))
}

#[test]
fn a_built_term_equals_the_parsed_one_and_runs_to_the_same_figures() {
    let arguments = [church(2), identity("y"), identity("z")];
    let built = arguments.into_iter().fold(church(3), Expr::app);
    let (built, parsed) = (built.build().unwrap(), parse(r"#3 #2 (\y.y) (\z.z)"));
    assert_eq!(built, parsed);
    assert_eq!(built.hash(), parsed.hash());
    assert_eq!(built.to_string(), parsed.to_string());
    for machine in ["kam", "iam", "jam", "exam"] {
        let [ours, theirs] = [&built, &parsed].map(|term| {
            let it = run(machine, term);
            assert_eq!(it.status, Status::Ok, "{machine}");
            (it.answer, it.steps, it.rules, it.peak_cells, it.peak_space)
        });
        assert_eq!(ours, theirs, "{machine}");
    }
}

#[test]
fn names_are_scoped_as_in_the_named_syntax() {
    let x = || Expr::var("x");
    for (expr, text) in [
        (x(), "x"),
        (Expr::lam("x", identity("x")), r"\x.\x.x"),
        (Expr::lam("x", Expr::lam("y", x())), r"\x.\y.x"),
        (Expr::app(identity("x"), x()), r"(\x.x) x"),
        (
            Expr::app(Expr::lam("x", identity("x")), x()),
            r"(\x.\x.x) x",
        ),
        (
            Expr::lam("x", Expr::app(identity("x"), x())),
            r"\x.(\x.x) x",
        ),
        (
            Expr::app(identity("x"), Expr::lam("y", x())),
            r"(\x.x) (\y.x)",
        ),
        (Expr::subst(x(), "x", x()), "x[x <- x]"),
        (Expr::lam("x", Expr::subst(x(), "x", x())), r"\x.x[x <- x]"),
    ] {
        assert_eq!(expr.build().unwrap(), parse(text), "{text}");
    }
}

#[test]
fn only_a_name_of_the_syntax_is_accepted() {
    for name in ["x1'", "is-zero?", "+", "<=", "α", "42"] {
        assert!(Expr::var(name).build().is_ok(), "{name}");
    }
    for name in [
        "", "a b", "x.y", "λ", "let", "(", "a\0", "--", "=", "=x", "=?x", "=b>", "/-",
    ] {
        for expr in [Expr::var(name), Expr::lam(name, Expr::var("x"))] {
            assert_eq!(expr.build(), Err(BuildError::InvalidName(name.into())));
        }
    }
}

#[test]
fn every_accepted_name_of_up_to_three_signs_reads_back() {
    let characters = || "=<>/-*?!+&|^%'_b1¬∷".chars();
    let mut names = vec![String::new()];
    for _ in 0..3 {
        let longer = |name: &String| Vec::from_iter(characters().map(|c| format!("{name}{c}")));
        names = names.iter().flat_map(longer).collect();
        for name in &names {
            let (z, variable) = (|| Expr::var("z"), || Expr::var(name));
            let arguments = [Expr::app(variable(), z()), Expr::app(z(), variable())];
            let free = Expr::lam("z", arguments.into_iter().fold(z(), Expr::app));
            for expr in [Expr::lam(name, free.clone()), free] {
                if let Ok(term) = expr.build() {
                    assert_eq!(term.to_string().parse().ok(), Some(term), "{name}");
                }
            }
        }
    }
}

#[test]
fn a_parsed_term_is_walked_in_preorder() {
    let term = parse(r"(\x y.x f) z[z <- g]");
    let lines = term.subterms().map(|it| {
        let kind = match it.view() {
            TermView::Bound {
                name,
                binder,
                de_bruijn,
            } => format!("bound {name} {} {de_bruijn}", binder.index()),
            TermView::Free { name } => format!("free {name}"),
            TermView::Lambda { name, body } => format!("lambda {name} {}", body.index()),
            TermView::Application { function, argument } => {
                format!("app {} {}", function.index(), argument.index())
            }
            TermView::Substitution { scope, name, value } => {
                format!("subst {} {name} {}", scope.index(), value.index())
            }
        };
        let parent = it.parent().map(|parent| parent.index());
        (it.index(), kind, parent, it.size(), it.to_string())
    });
    let expected = [
        (0, "app 1 6", None, 9, "(λx.λy.x f) z[z <- g]"),
        (1, "lambda x 2", Some(0), 5, "λx.λy.x f"),
        (2, "lambda y 3", Some(1), 4, "λy.x f"),
        (3, "app 4 5", Some(2), 3, "x f"),
        (4, "bound x 1 1", Some(3), 1, "x"),
        (5, "free f", Some(3), 1, "f"),
        (6, "subst 7 z 8", Some(0), 3, "z[z <- g]"),
        (7, "bound z 6 0", Some(6), 1, "z"),
        (8, "free g", Some(6), 1, "g"),
    ];
    let expected = expected.map(|(index, kind, parent, size, text)| {
        (index, kind.to_owned(), parent, size, text.to_owned())
    });
    assert_eq!(lines.collect::<Vec<_>>(), expected);
    assert_eq!(term.root().index(), 0);
    assert!(term.subterm_at(8).is_some() && term.subterm_at(9).is_none());
    assert!(term.subterm_at(u32::MAX).is_none());
}

#[test]
fn a_subterm_can_be_copied_into_a_new_term() {
    // In the first, the expansion of `k` puts a free `x` under a binder of that name. The binders
    // of the second have no names.
    let captured = parse("k = \\y.x\n\\x.k x");
    let unnamed = Term::from_blc("0000011100111010").unwrap();
    for term in [&captured, &unnamed, &parse(r"\x.(\x.x)[x <- x] x")] {
        assert_eq!(&Expr::from(term.root()).build().unwrap(), term);
    }
    let view = unnamed.root().view();
    assert!(matches!(view, TermView::Lambda { name: "", .. }));

    let term = parse(r"\a.\b.b a");
    let inner = Expr::from(term.subterm_at(1).unwrap());
    assert_eq!(inner.build().unwrap(), parse(r"\b.b a"));
    assert_eq!(Expr::lam("a", inner).build().unwrap(), term);
}

#[test]
fn an_answer_leads_to_its_node() {
    let term = parse(r"(\a b.b) (\x.x) (\y z.y)");
    for machine in ["kam", "iam", "jam"] {
        let Some(Answer::Lambda(index)) = run(machine, &term).answer else {
            panic!("{machine} did not stop at an abstraction")
        };
        let result = term.subterm_at(index).unwrap();
        assert_eq!(result.to_string(), "λy.λz.y", "{machine}");
        assert!(matches!(result.view(), TermView::Lambda { name: "y", .. }));
    }
}

#[test]
fn a_term_a_million_deep_needs_no_recursion() {
    const DEPTH: usize = 1_000_000;
    let numeral = church(DEPTH);
    let copy = numeral.clone();
    drop(numeral);
    assert!(copy.build().unwrap() == parse(&format!("#{DEPTH}")));

    // Nested to the left, under a million binders. Each variable refers to the outermost one.
    let spine = (0..DEPTH).fold(Expr::var("a"), |f, _| Expr::app(f, Expr::var("a")));
    let binders = (0..DEPTH).fold(spine, |body, _| Expr::lam("b", body));
    let term = Expr::lam("a", binders).build().unwrap();
    let (mut node, mut steps) = (term.root(), 0);
    while let TermView::Lambda { body: child, .. }
    | TermView::Application {
        function: child, ..
    } = node.view()
    {
        (node, steps) = (child, steps + 1);
    }
    assert_eq!(steps, 2 * DEPTH + 1);
    let TermView::Bound {
        binder, de_bruijn, ..
    } = node.view()
    else {
        panic!("{node:?} is not bound")
    };
    assert_eq!((binder.index(), de_bruijn as usize), (0, DEPTH));
    let ancestors = std::iter::successors(node.parent(), |it| it.parent());
    assert_eq!(ancestors.count(), steps);
    assert!(term.root().to_string().ends_with("a a a"));
}
