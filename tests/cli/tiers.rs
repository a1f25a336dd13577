//! When a run is compiled, as `--verbose` tells it, and what its entries cost in memory.

use crate::*;

const LONG_RUN: &str = "t.lam -m kam --runs 1 --max-steps 1e10 --timeout 5m --csv -";

#[test]
fn each_decision_is_logged_only_on_request() {
    let desk = Desk::new();
    desk.write("t.lam", r"#22 #2 (\x.x) (\x.x)");
    assert_eq!(desk.run(LONG_RUN).err, "");
    let ran = desk.run(&format!("{LONG_RUN} -v"));
    assert_eq!(rows(&ran.out)[0]["engine"], "jit");
    ran.says("running kam on t.lam")
        .says("as the run has doubled")
        .says("ms: compiling")
        .says("planning and compiling took");
}

#[test]
fn a_new_phase_is_compiled_before_the_run_has_doubled() {
    // The second loop has none of the first one's places.
    Desk::new()
        .write("t.lam", r"#23 #2 (\x.x) (#4 #60 (\y.(\z.z) y) (\w.w))")
        .run(&format!("{LONG_RUN} -v"))
        .says("as the run keeps leaving its code");
}

#[test]
fn entries_have_a_word_for_shortcuts_only_where_it_pays() {
    // The state grows by entries alone, and one variable is `distance` entries from its binder.
    let bytes_per_cell = |distance: usize, runs: u32| {
        let binders = r"(\u.".repeat(distance);
        let arguments = r") (\v.v)".repeat(distance);
        let term = format!(r"(\x.x x x) (\s a.(\f.{binders}f f{arguments} (\k.k a)) s)");
        let words = format!("t.lam -m kam --runs {runs} --max-steps 1e5 --csv -");
        let row = rows(&Desk::new().write("t.lam", term).run(&words).ok()).remove(0);
        let [bytes, cells] = ["peak_bytes", "peak_cells"].map(|it| row[it].parse::<f64>().unwrap());
        (bytes / cells).round()
    };
    let cases = [(2, 1), (2, 2), (20, 1), (20, 2), (200, 1)];
    assert_eq!(
        cases.map(|(distance, runs)| bytes_per_cell(distance, runs)),
        [20.0, 20.0, 20.0, 24.0, 24.0]
    );
}
