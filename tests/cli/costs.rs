//! `profile --by definition`.

use crate::*;

const PROGRAM: &str = r"@def twice = \f x.f (f x)
unused = \x.x x
copy l = let go = \l.l (\h t _ z.z h (go t)) (\x y.y) in go l
flip l = let go = \l.l (\h t _ z.z (\x y.h y x) (go t)) (\x y.y) in go l
\l.twice copy (flip l)
@io bits
@input 0110
";

fn charges(csv: &str, machine: &str) -> Vec<(String, u64)> {
    let own = rows(csv)
        .into_iter()
        .filter(|row| row["machine"] == machine);
    own.map(|row| (row["definition"].clone(), row["steps"].parse().unwrap()))
        .collect()
}

#[test]
fn each_step_is_charged_to_the_text_of_its_node() {
    // The KAM pushes two arguments in the main term, pops them in `first`, finds `a`, and ends at
    // `id`.
    let csv = on(
        "first a b = a; id x = x; first id id",
        "profile --by definition -m kam --csv -",
    )
    .ok();
    assert_eq!(csv, "machine,definition,steps\nkam,first,3\nkam,(main),2\n");
}

#[test]
fn the_steps_add_up_on_every_machine_that_has_a_node() {
    let desk = Desk::new();
    desk.write("p.lam", PROGRAM).write(
        "mine.rules",
        include_str!("../../src/rules/bundled/cek.rules").replace("The CEK", "My"),
    );
    let flags = "-m all,mine.rules --max-steps 20000";
    let ran = desk
        .run(&format!("profile p.lam --by definition {flags} --csv -"))
        .exits(0)
        .says("leftmost is left out");
    let mut compared = 0;
    for row in rows(&desk.run(&format!("p.lam {flags} --runs 1 --csv -")).ok()) {
        let charges = charges(&ran.out, &row["machine"]);
        if !ran
            .err
            .contains(&format!(": {} is left out", row["machine"]))
        {
            assert_eq!(
                charges.iter().map(|it| it.1).sum::<u64>().to_string(),
                row["steps"],
                "{}",
                row["machine"]
            );
            assert!(charges.is_sorted_by(|a, b| a.1 >= b.1));
            compared += 1;
        }
    }
    assert!(
        compared >= 22 && ran.out.contains("\nmine"),
        "{compared} {}",
        ran.out
    );
    let mut names: Vec<_> = charges(&ran.out, "kam")
        .into_iter()
        .map(|it| it.0)
        .collect();
    names.sort();
    assert_eq!(
        names,
        [
            "(driver)", "(input)", "(main)", "copy", "copy.go", "flip", "flip.go", "twice"
        ]
    );
}

#[test]
fn a_flame_graph_has_the_nesting() {
    let desk = Desk::new();
    let table = desk
        .write("p.lam", PROGRAM)
        .run("profile p.lam --by definition -m kam")
        .ok();
    let folded = desk
        .run("profile p.lam --by definition -m kam --format folded")
        .ok();
    let lines: Vec<_> = folded
        .lines()
        .map(|line| line.split_once(' ').unwrap())
        .collect();
    assert!(
        ["kam;(driver)", "kam;(main);flip;flip.go", "kam;(input)"]
            .iter()
            .all(|name| lines.iter().any(|it| it.0 == *name))
    );
    let total: u64 = lines
        .iter()
        .map(|line| line.1.parse::<u64>().unwrap())
        .sum();
    assert!(
        table.starts_with(&format!("kam: {total} steps\n")),
        "{table}"
    );
    desk.run("profile p.lam --format folded")
        .refuses("--by step gives a plot");
}
