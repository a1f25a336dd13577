//! Writes a random rule file that runs for long: a real machine with fused rules, rules that look
//! deep into its lists, and further fields that random rules work on. Those fields have stacks,
//! lists of lists and locations.

use super::random::{Definition, HELPERS, OWN, Sort, Writer};

/// A machine whose states have room for more fields.
struct Skeleton {
    grammar: &'static str,
    /// `%` stands for the further fields, and `$stk` for a list that a rule passes on whole.
    rules: &'static [&'static str],
    /// Rules that each do the work of two or three. They come first, and any may be left out.
    fused: &'static [&'static str],
    /// For each list, patterns of its entries. `#` stands for a number that makes a metavariable
    /// new.
    entries: &'static [(&'static str, &'static [&'static str])],
}

#[rustfmt::skip]
const SKELETONS: &[Skeleton] = &[
    Skeleton {
        grammar: "clo ::= (t, env)\nenv ::= [clo]\nstk ::= [clo]\nstate ::= (t, env, stk%)\ncells env, stk\n\
            start: t -> (t, [], []%)",
        rules: &[
            r"sea: (t u, $env, $stk%) -> (t, $env, (u, $env) : $stk%)",
            r"beta: (\x.t, $env, clo : $stk%) -> (t, clo : $env, $stk%)",
            r"sub: (x, env, $stk%) -> (u, env', $stk%) where (u, env') = env(x)",
        ],
        fused: &[
            r"beta: ((\x.t) u, $env, $stk%) -> (t, (u, $env) : $env, $stk%)",
            r"beta: (\x.\x'.t, env, clo : clo' : $stk%) -> (t, clo' : clo : env, $stk%)",
            r"sea: (t x, env, $stk%) -> (t, env, env(x) : $stk%)",
            r"beta: (x, env, clo : $stk%) -> (t, clo : env', $stk%) where (\x'.t, env') = env(x)",
        ],
        entries: &[("env", &["clo#", "(t#, env#)"]), ("stk", &["clo#", "(t#, env#)", "(t#, [])", "(x#, clo# : env#)"])],
    },
    Skeleton {
        grammar: "val ::= (t, env)\nenv ::= [val]\nfrm ::= arg(t, env) | fun(val)\nstk ::= [frm]\n\
            state ::= (t, env, stk%)\ncells env, stk\nstart: t -> (t, [], []%)",
        rules: &[
            r"app: (t u, $env, $stk%) -> (t, $env, arg(u, $env) : $stk%)",
            r"next: (\x.t, $env, arg(u, env') : $stk%) -> (u, env', fun((\x.t, $env)) : $stk%)",
            r"beta: (\x.t, env, fun((\_.u, env')) : $stk%) -> (u, (\x.t, env) : env', $stk%)",
            r"sub: (x, env, $stk%) -> (u, env', $stk%) where (u, env') = env(x)",
        ],
        fused: &[
            r"beta: (\x.t, env, arg(\x'.u, env') : $stk%) -> (t, (\x'.u, env') : env, $stk%)",
            r"beta: (\x.t, env, arg(x', env') : $stk%) -> (t, env'(x') : env, $stk%)",
            r"app: (x u, env, $stk%) -> (u, env, fun(env(x)) : $stk%)",
        ],
        entries: &[("env", &["val#"]), ("stk", &["frm#", "arg(t#, env#)", "fun(val#)", "fun((t#, val# : env#))"])],
    },
    Skeleton {
        grammar: "thk ::= clo(t, env) | busy\nloc ::= ref thk\nenv ::= [loc]\nfrm ::= arg(t, env) | update(loc)\n\
            stk ::= [frm]\nstate ::= (t, env, stk%)\ncells loc, env, stk\nstart: t -> (t, [], []%)",
        rules: &[
            r"sea: (t u, $env, $stk%) -> (t, $env, arg(u, $env) : $stk%)",
            r"beta: (\x.t, $env, arg(u, env') : $stk%) -> (t, new(clo(u, env')) : $env, $stk%)",
            r"get: (x, env, $stk%) -> (\x'.u, env', $stk%) where clo(\x'.u, env') = !env(x)",
            r"force: (x, env, $stk%) -> (u, env', update(loc) : $stk%) where loc = env(x), clo(u, env') = !loc, loc := busy",
            r"update: (\x.t, env, update(loc) : $stk%) -> (\x.t, env, $stk%) where loc := clo(\x.t, env)",
        ],
        fused: &[
            r"update: (\x.t, env, update(loc) : update(loc') : $stk%) -> (\x.t, env, $stk%) where loc := clo(\x.t, env), loc' := clo(\x.t, env)",
            r"beta: ((\x.t) x', env, $stk%) -> (t, env(x') : env, $stk%)",
        ],
        entries: &[("env", &["loc#"]), ("stk", &["frm#", "arg(t#, env#)", "update(loc#)"])],
    },
    // Each location that has been updated points to itself, so this one loses a cycle whenever it
    // drops one.
    Skeleton {
        grammar: "thk ::= clo(t, env) | val(t, env, loc) | busy\nloc ::= ref thk\nenv ::= [loc]\n\
            frm ::= arg(t, env) | update(loc)\nstk ::= [frm]\nstate ::= (t, env, stk%)\ncells loc, env, stk\n\
            marks busy\nstart: t -> (t, [], []%)",
        rules: &[
            r"sea: (t u, $env, $stk%) -> (t, $env, arg(u, $env) : $stk%)",
            r"beta: (\x.t, $env, arg(u, env') : $stk%) -> (t, new(clo(u, env')) : $env, $stk%)",
            r"get: (x, env, $stk%) -> (u, env', $stk%) where val(u, env', _) = !env(x)",
            r"force: (x, env, $stk%) -> (u, env', update(loc) : $stk%) where loc = env(x), clo(u, env') = !loc, loc := busy",
            r"update: (\x.t, env, update(loc) : $stk%) -> (\x.t, env, $stk%) where loc := val(\x.t, env, loc)",
        ],
        fused: &[r"beta: ((\x.t) (\x'.u), env, $stk%) -> (t, loc : env, $stk%) where loc = new(busy), loc := val(\x'.u, env, loc)"],
        entries: &[("env", &["loc#"]), ("stk", &["frm#", "arg(t#, env#)", "update(loc#)"])],
    },
    Skeleton {
        grammar: "sto ::= {x -> t}\nfrm ::= arg(t) | update(x)\nstk ::= [frm]\nstate ::= (t, stk, sto%)\ncells stk, sto\n\
            start: t -> (t, [], {}%)",
        rules: &[
            r"sea: (t u, $stk, sto%) -> (t, arg(u) : $stk, sto%)",
            r"beta: (\x.t, arg(u) : $stk, sto%) -> (t, $stk, sto[x <- u]%)",
            r"force: (x, $stk, sto%) -> (sto(x), update(x) : $stk, without(sto, x)%)",
            r"sub: (t, update(x) : $stk, sto%) -> (rename(t), $stk, sto[x <- t]%) where \_._ = t",
        ],
        fused: &[r"beta: ((\x.t) u, $stk, sto%) -> (t, $stk, sto[x <- u]%)"],
        entries: &[("stk", &["frm#", "arg(t#)", "update(x#)"])],
    },
    Skeleton {
        grammar: "pos ::= dot | at(x, log)\nlog ::= [pos]\ntape ::= [pos]\n\
            state ::= down(t, log, tape%) | up(t, log, tape%)\ncells at\nmarks dot\nstart: t -> down(t, [], []%)",
        rules: &[
            r"dot: down(t u, $log, $tape%) -> down(t, $log, dot : $tape%)",
            r"dot: down(\x.t, $log, dot : $tape%) -> down(t, $log, $tape%)",
            r"var: down(x, log, $tape%) -> up(binder(x), drop(lift(x), log), at(x, log) : $tape%)",
            r"dot: up(<t> u, $log, dot : $tape%) -> up(t u, $log, $tape%)",
            r"dot: up(\x.<t>, $log, $tape%) -> up(\x.t, $log, dot : $tape%)",
            r"arg: up(<t> u, $log, pos : $tape%) -> down(u, pos : $log, $tape%)",
            r"jmp: up(t <u>, at(x, log') : log, $tape%) -> up(x, log', $tape%)",
        ],
        fused: &[
            r"dot: down((\x.t) u, log, $tape%) -> down(t, log, $tape%)",
            r"dot: down(\x.\x'.t, log, dot : dot : $tape%) -> down(t, log, $tape%)",
        ],
        entries: &[("log", &["pos#", "at(x#, log#)"]), ("tape", &["pos#", "dot", "at(x#, log#)"])],
    },
    Skeleton {
        grammar: "pos ::= dot | at(x, log)\nlog ::= [pos]\ntape ::= [pos]\n\
            state ::= down(t, log, tape%) | up(t, log, tape%)\ncells at\nmarks dot\nstart: t -> down(t, [], []%)",
        rules: &[
            r"dot: down(t u, $log, $tape%) -> down(t, $log, dot : $tape%)",
            r"dot: down(\x.t, $log, dot : $tape%) -> down(t, $log, $tape%)",
            r"var: down(x, log, $tape%) -> up(binder(x), drop(lift(x), log), at(x, take(lift(x), log)) : $tape%)",
            r"back: down(\x.t, log, at(x', log') : $tape%) -> up(x', log' ++ log, $tape%)",
            r"dot: up(<t> u, $log, dot : $tape%) -> up(t u, $log, $tape%)",
            r"dot: up(\x.<t>, $log, $tape%) -> up(\x.t, $log, dot : $tape%)",
            r"arg: up(<t> u, $log, pos : $tape%) -> down(u, pos : $log, $tape%)",
            r"back: up(t <u>, pos : $log, $tape%) -> down(t, $log, pos : $tape%)",
        ],
        fused: &[r"dot: up(<t> u, log, dot : at(x, log') : $tape%) -> up(t u, log, at(x, log') : $tape%)"],
        entries: &[("log", &["pos#"]), ("tape", &["pos#", "dot", "at(x#, [])", "at(x#, pos# : log#)"])],
    },
];

/// The sorts that rules may use freely. The next two are lists that each rule passes on once, so
/// that they can be stacks.
const FREE_SORTS: usize = 3;

/// How a rule takes one field apart, and what it puts back.
struct Change {
    pattern: String,
    /// What the new entries of a stack go on, and their sort.
    stack: Option<(String, Sort)>,
}

impl Writer {
    /// A list with up to three entries in view. It reads as a pattern and as an expression.
    fn deep(&mut self, list: &str, entries: &[&str]) -> String {
        let mut text = String::new();
        for _ in 0..self.below(5).saturating_sub(1) {
            let entry = self.pick(entries).unwrap();
            text += &format!("{} : ", entry.replace('#', &self.number().to_string()));
        }
        format!("({text}{})", if self.below(8) == 0 { "[]" } else { list })
    }

    fn change(&mut self, sort: Sort) -> Change {
        let (Some(Definition::List(entry)), false) =
            (self.definition(sort), OWN[..FREE_SORTS].contains(&sort))
        else {
            let depth = self.below(4);
            return Change {
                pattern: self.pattern(sort, depth),
                stack: None,
            };
        };
        let rest = if self.below(6) == 0 {
            "[]".into()
        } else {
            sort.to_string()
        };
        let popped = self.below(4);
        let entries = self.patterns(&vec![entry; popped], 2);
        let pattern = [entries, vec![rest.clone()]].concat().join(" : ");
        Change {
            pattern: format!("({pattern})"),
            stack: Some((rest, entry)),
        }
    }

    /// The rule with its lists seen deeper, and with the further fields changed at random. It need
    /// not fit.
    fn variant(&mut self, skeleton: &Skeleton, rule: &str, fields: &[Sort]) -> String {
        let mut rule = rule.to_owned();
        for (list, entries) in skeleton.entries {
            let seen = if self.below(2) == 0 {
                self.deep(list, entries)
            } else {
                list.to_string()
            };
            rule = rule.replace(&format!("${list}"), &seen);
        }
        let (left, right) = rule.split_once(" -> ").unwrap();
        let words: Vec<_> = left
            .split(|c: char| !c.is_alphanumeric() && c != '\'')
            .collect();
        let nodes = [('t', "t"), ('t', "u"), ('x', "x")]
            .into_iter()
            .filter(|(_, name)| words.contains(name));
        self.bound = nodes.map(|(sort, name)| (sort, name.into())).collect();
        let changes: Vec<_> = fields.iter().map(|&sort| self.change(sort)).collect();
        let clause = (self.below(3) == 0).then(|| self.clause(true));
        let (mut patterns, mut values) = (String::new(), String::new());
        for (&sort, Change { pattern, stack }) in fields.iter().zip(changes) {
            patterns += &format!(", {pattern}");
            values += &match stack {
                Some((rest, entry)) => {
                    let pushed = self.below(4);
                    format!(
                        ", ({})",
                        [self.values(&vec![entry; pushed], 2), vec![rest]]
                            .concat()
                            .join(" : ")
                    )
                }
                None => format!(", {}", self.value(sort, 2)),
            };
        }
        let joint = if right.contains(" where ") {
            ","
        } else {
            " where"
        };
        let clause = clause.map_or(String::new(), |clause| format!("{joint} {clause}"));
        format!(
            "{} -> {}{clause}\n",
            left.replace('%', &patterns),
            right.replace('%', &values)
        )
    }
}

pub(super) fn rule_file(seed: u64) -> String {
    let mut it = Writer::new(seed, FREE_SORTS);
    let skeleton = &SKELETONS[it.below(SKELETONS.len())];
    it.has_code = skeleton.grammar.starts_with("sto ");
    it.definitions = (0..FREE_SORTS)
        .map(|place| it.define(place, false))
        .collect();
    for _ in 0..2 {
        let entry = it.sort(FREE_SORTS);
        it.definitions.push(Definition::List(entry));
    }
    let mut fields = vec!['k'];
    fields.extend(&OWN[..it.definitions.len()]);
    fields.retain(|_| it.below(2) == 0);

    let listed = |items: Vec<String>| {
        items
            .iter()
            .map(|item| format!(", {item}"))
            .collect::<String>()
    };
    let unchanged = listed(fields.iter().map(Sort::to_string).collect());
    it.bound = vec![('t', "t".into())];
    let (sorts, start) = skeleton.grammar.rsplit_once('\n').unwrap();
    let first = listed(it.values(&fields, 0));
    let mut text = format!("evaluates weak closed\n{}{HELPERS}", it.grammar());
    text += &format!(
        "{}\n{}\n",
        sorts.replace('%', &unchanged),
        start.replace('%', &first)
    );
    let fused: Vec<_> = skeleton.fused.iter().filter(|_| it.below(2) == 0).collect();
    for rule in fused.into_iter().chain(skeleton.rules) {
        for _ in 0..it.below(3) {
            text += &it.variant(skeleton, rule, &fields);
        }
        text += &format!("{}\n", rule.replace('$', "").replace('%', &unchanged));
    }
    text
}
