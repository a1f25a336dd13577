//! The worked examples of the papers, state by state.

use crate::*;

/// One field of each state of a trace.
fn field(term: &str, flags: &str, name: &str) -> Vec<String> {
    let value = |line: &str| serde_json::from_str::<serde_json::Value>(line).unwrap()[name].clone();
    let lines = on(term, &format!("trace --format jsonl {flags}")).ok();
    lines
        .lines()
        .map(value)
        .filter(|it| !it.is_null())
        .map(|it| it.as_str().map_or(it.to_string(), String::from))
        .collect()
}

fn rules(term: &str, flags: &str) -> String {
    field(term, flags, "rule").join(" ")
}

const SELF_APPLIED: &str = r"(\x.x x) (\y.y)";
const SPACE_EXAMPLE: &str = r"(\z.z) ((\x.x x) (\y.y))";
const DIAMOND_EXAMPLE: &str = r"x ((\y.y) z) ((\w.w w) z)";

#[test]
fn machinery_section_2_finds_the_head_at_depth_one() {
    let term = r"(\z.\x.x) w (\y.y)";
    let tapes = field(term, "--depth 1", "tape");
    assert_eq!(
        tapes[..9],
        [
            "•",
            "•·•",
            "•·•·•",
            "•·•",
            "•",
            "(x@4, ε)·•",
            "•·(x@4, ε)·•",
            "(x@4, ε)·•",
            "•"
        ]
    );
    assert_eq!(tapes.last().unwrap(), "(y@7, ε)");
    assert_eq!(on(term, "eval -m iam --depth 1").ok(), "bound:0/0\n");
    assert_eq!(on(term, "eval -m iam").ok(), "lambda:6\n");
}

#[test]
fn machinery_example_3_2_backtracks_and_runs_in_reverse() {
    assert_eq!(
        rules(SELF_APPLIED, ""),
        "dot1 dot2 dot1 var arg dot2 var bt1 bt2 arg var arg"
    );
    assert_eq!(
        field(SELF_APPLIED, "", "log").last().unwrap(),
        "(x@4, (y@6, ε))"
    );
    assert_eq!(
        rules(SELF_APPLIED, "--reverse"),
        "bt1 bt2 bt1 var arg bt2 dot4 bt1 bt2 dot3 dot4 dot3"
    );
    for name in ["term", "log", "tape"] {
        assert!(
            field(SELF_APPLIED, "--reverse", name)
                .iter()
                .eq(field(SELF_APPLIED, "", name).iter().rev())
        );
    }
}

#[test]
fn machinery_example_6_1_is_linear_head_evaluation() {
    assert_eq!(rules(SELF_APPLIED, "-m lhe"), "dB ls dB ls ls gc gc");
    let terms: Vec<_> = field(SELF_APPLIED, "-m lhe", "term")
        .iter()
        .map(|term| term.replace(['⟨', '⟩'], ""))
        .collect();
    assert_eq!(
        terms[1..5],
        [
            "(x x)[x <- λy.y]",
            "((λy.y) x)[x <- λy.y]",
            "y[y <- x][x <- λy.y]",
            "x[y <- x][x <- λy.y]"
        ]
    );
}

#[test]
fn machinery_has_a_term_with_an_abstraction_at_every_depth() {
    for depth in 0..8 {
        assert_eq!(
            on(
                r"(\x y.x x) (\x y.x x)",
                &format!("eval -m iam --depth {depth}")
            )
            .ok()[..7],
            *"lambda:"
        );
    }
}

#[test]
fn space_figure_4_takes_16_steps_and_3x() {
    for machine in ["iam", "tiam"] {
        let flags = format!("-m {machine}");
        assert_eq!(
            rules(SPACE_EXAMPLE, &flags),
            "dot1 dot2 var arg dot1 dot2 dot1 var arg dot2 var bt1 bt2 arg var arg"
        );
        assert_eq!(field(SPACE_EXAMPLE, &flags, "space").last().unwrap(), "12");
    }
    on(SPACE_EXAMPLE, "types")
        .prints("⊢ λx.x x : [[★] → ★, [★]] → ★    (T-λ, weight 2X)")
        .prints("x : [[★] → ★, [★]] ⊢ x x : ★")
        .prints("⊢ λy.y : [[★] → ★, [★]]    (T-many, weight 2X)")
        .prints("-- weight 3X = 12 bits");
    let latex = on(SPACE_EXAMPLE, "types --format latex").ok();
    assert!(
        latex.is_ascii()
            && latex.matches(r"\infer").count() == 15
            && latex
                .lines()
                .nth_back(2)
                .unwrap()
                .starts_with(r"\infer2[T-@]")
    );
    on(r"#30 #2 (\x.x) (\x.x)", "types").refuses("goibench predict");
    on("x", "types").refuses("unsupported");
}

#[test]
fn space_proposition_8_1_bounds_the_unfolding_of_theta() {
    let family = "@def Θ = (\\x.\\y.y (x x y)) (\\x.\\y.y (x x y))\n@param n = 0..12\nΘ \
                  (\\go.\\n.n (\\x.x) go) #scott{n}";
    let cells = column(
        &Desk::new().feed("- -m iam --runs 1 --csv -", family).ok(),
        "peak_cells",
    );
    assert!(
        cells.len() == 13
            && cells
                .iter()
                .zip(0..)
                .all(|(cells, n)| cells.parse::<u32>().unwrap() > 2 * n)
    );
}

#[test]
fn boring_example_4_1_runs_on_three_machines() {
    let term = r"(\x.x) (\y.y)";
    assert_eq!(
        field(term, "-m biam", "tape"),
        ["◇", "◇·•·◇", "◇", "◇·∘·(x@2, ◇)", "(x@2, ◇)"]
    );
    assert_eq!(
        field(term, "-m bjam", "stack"),
        ["c₀", "(λy.y, ε)·•·c₀", "c₀", "(x@2, c₀)"]
    );
    assert_eq!(
        field(term, "-m kam", "environment"),
        ["ε", "ε", "(λy.y, ε)", "ε"]
    );
}

#[test]
fn diamond_examples_1_and_2_take_14_steps() {
    let leftmost = "sea_app sea_app sea_var sea_app beta sub sea_var sea_app beta sea_app sub \
                    sea_var sub sea_var";
    for machine in ["exam", "exam-global"] {
        assert_eq!(rules(DIAMOND_EXAMPLE, &format!("-m {machine}")), leftmost);
        let mut approximants = field(DIAMOND_EXAMPLE, &format!("-m {machine}"), "approximant");
        approximants.dedup();
        assert_eq!(
            approximants,
            ["_", "x _ _", "x z _", "x z (z _)", "x z (z z)"]
        );
    }
    let orders: std::collections::BTreeSet<_> = (0..6)
        .map(|seed| rules(DIAMOND_EXAMPLE, &format!("-m exam-set --seed {seed}")))
        .collect();
    assert!(orders.len() > 1 && orders.iter().all(|order| order.split(' ').count() == 14));
}

#[test]
fn diamond_section_2_tells_external_redexes_from_others() {
    let reducts = |term: &str, machine: &str| {
        let reduct = |seed| {
            field(
                term,
                &format!("-m {machine} --seed {seed} --max-steps 1"),
                "term",
            )[1]
            .replace(['⟨', '⟩'], "")
        };
        Vec::from_iter(
            (0..12)
                .map(reduct)
                .collect::<std::collections::BTreeSet<_>>(),
        )
    };
    assert_eq!(
        reducts(r"x ((\i.i) y) ((\i.i) z)", "leftmost"),
        ["x y ((λi.i) z)"]
    );
    assert_eq!(
        reducts(r"x ((\i.i) y) ((\i.i) z)", "external"),
        ["x ((λi.i) y) z", "x y ((λi.i) z)"]
    );
    assert_eq!(
        reducts(r"(\i.i) (\y.y y) ((\i.i) x)", "external"),
        ["(λy.y y) ((λi.i) x)"]
    );
    assert_eq!(
        on(&format!(r"(\x.\y.x) z ({OMEGA})"), "eval -m external").ok(),
        "z\n"
    );
}

#[test]
fn reversible_section_1_substitutes_four_times() {
    let term = r"(\f.f (f x)) (\y.y)";
    assert_eq!(rules(term, "-m lhe").matches("ls").count(), 4);
    for machine in [
        "lhe",
        "net-iam-cbn",
        "net-iam-cbv",
        "net-jam-cbn",
        "net-jam-cbv",
    ] {
        assert_eq!(on(term, &format!("eval -m {machine}")).ok(), "free:x/0\n");
    }
    // Section 7: the three compound moves of the JAM are the KAM's sea, beta and sub.
    assert_eq!(
        rules(r"(\x.x) (\y.y)", "-m net-jam-cbv"),
        "ax tensor setjump cut pai par ax par longjump tensor pai"
    );
}

#[test]
fn the_space_kam_counts_past_64_bits() {
    // Each closure holds the two before it, so the count follows the Fibonacci numbers.
    let term = r"#120 (\k.\a.\b.k (a b) a) (\a.\b.\z.a b) (\x.x) (\x.x)";
    let cells = &column(
        &Desk::new()
            .feed("- -m space-kam --runs 1 --csv -", term)
            .ok(),
        "peak_cells",
    )[0];
    assert!(cells.parse::<u128>().unwrap() > u128::from(u64::MAX));
}
