//! Turns the tokens of each item into its syntax.

use super::Fault;
use super::lexer::{Item, Kind, Token};
use super::syntax::{
    Case, Clause, Comparison, Declaration, Evaluates, File, Form, Name, Operator, Parameter,
    Phrase, Place, Relation, Signature, Tightness,
};

/// How deep a phrase may nest. Each later stage recurses on that.
const MAX_DEPTH: usize = 100;

/// The most parts between one pair of brackets.
const MAX_PARTS: usize = 64;

pub(super) type Parsed<T> = Result<T, Fault>;

pub(super) struct Parser<'a> {
    /// Those that are left.
    pub(super) tokens: &'a [Token],
    end: Place,
    /// The phrases that have begun and not ended.
    open: usize,
    /// How many tokens are left at the `in` of the present clause, if it has one.
    left_at_in: Option<usize>,
    has_substitution: bool,
}

fn too_deep(place: Place) -> Fault {
    place.fault(format!(
        "this nests more than {MAX_DEPTH} deep, which is the limit; name a part of it with `where`"
    ))
}

fn phrase(place: Place, form: Form) -> Parsed<Phrase> {
    let deepest = form
        .parts()
        .iter()
        .map(|part| part.depth)
        .max()
        .unwrap_or(0);
    // A list is as deep as its entries, each in front of the next.
    let depth = deepest
        + if let Form::List(entries) = &form {
            entries.len().max(1)
        } else {
            1
        };
    if depth > MAX_DEPTH {
        Err(too_deep(place))
    } else {
        Ok(Phrase { place, form, depth })
    }
}

fn relation(token: &Token) -> Option<Relation> {
    Relation::ALL
        .iter()
        .find(|(sign, _)| token.text == *sign)
        .map(|&(_, relation)| relation)
}

/// The tokens of the `<-` that these start with, if they do.
fn arrow_length(tokens: &[Token]) -> Option<usize> {
    match tokens {
        [first, ..] if first.text == "←" => Some(1),
        [first, second, ..] if first.text == "<" && second.text == "-" && second.is_joined => {
            Some(2)
        }
        _ => None,
    }
}

/// Where the clause that these tokens start with has its `in`. If it has a sign such as `=`, that
/// word is a name.
fn find_in(tokens: &[Token]) -> Option<usize> {
    let (mut depth, mut found) = (0, None);
    for (at, token) in tokens.iter().enumerate() {
        match &token.text[..] {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" | "," if depth == 0 => break,
            ")" | "]" | "}" => depth -= 1,
            _ if depth > 0 => {}
            "in" | "∈" | "∉" if at > 0 => found = found.or(Some(at)),
            _ if relation(token).is_some() => return None,
            _ => {}
        }
    }
    found
}

impl<'a> Parser<'a> {
    fn new(tokens: &'a [Token], end: Place) -> Self {
        Self {
            tokens,
            end,
            open: 0,
            left_at_in: None,
            has_substitution: false,
        }
    }

    pub(super) fn place(&self) -> Place {
        self.tokens.first().map_or(self.end, |token| token.place)
    }

    pub(super) fn sees(&self, text: &str) -> bool {
        self.tokens.first().is_some_and(|token| token.text == text)
    }

    pub(super) fn take(&mut self, text: &str) -> bool {
        self.tokens
            .split_off_first_if(|token| token.text == text)
            .is_some()
    }

    fn unexpected(&self, wanted: &str) -> Fault {
        self.place().fault(match self.tokens.first() {
            Some(token) => format!("expected {wanted}, but found `{}`", token.text),
            None => format!(
                "expected {wanted}, but the item ends; to go on over several lines, indent them"
            ),
        })
    }

    pub(super) fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.take(text) {
            Ok(())
        } else {
            Err(self.unexpected(&format!("`{text}`")))
        }
    }

    pub(super) fn name(&mut self) -> Parsed<Name> {
        let token = self
            .tokens
            .split_off_first_if(|token| token.kind == Kind::Name && token.text != "where");
        let token = token.ok_or_else(|| self.unexpected("a name"))?;
        Ok(Name {
            place: token.place,
            text: token.text.clone(),
        })
    }

    pub(super) fn separated<T>(
        &mut self,
        by: &str,
        one: impl Fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut all = vec![one(self)?];
        while self.take(by) {
            all.push(one(self)?);
        }
        Ok(all)
    }

    /// The phrases up to a closing bracket.
    fn parts(&mut self, closing: &str) -> Parsed<Vec<Phrase>> {
        if self.take(closing) {
            return Ok(Vec::new());
        }
        let parts = self.separated(",", Self::list)?;
        if let Some(extra) = parts.get(MAX_PARTS) {
            return Err(extra.place.fault(format!(
                "there may be at most {MAX_PARTS} parts; group some in a tuple"
            )));
        }
        if self.take(closing) {
            Ok(parts)
        } else {
            Err(self.unexpected(&format!("`,` or `{closing}`")))
        }
    }

    fn nested(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<Phrase>) -> Parsed<Phrase> {
        if self.open == MAX_DEPTH {
            return Err(too_deep(self.place()));
        }
        self.open += 1;
        let inner = inner(self);
        self.open -= 1;
        inner
    }

    /// The number that comes next, with any minus.
    fn number(&mut self) -> Parsed<i64> {
        let place = self.place();
        let sign = if self.take("-") { "-" } else { "" };
        let token = self
            .tokens
            .split_off_first_if(|token| token.kind == Kind::Number);
        let text = format!(
            "{sign}{}",
            token.ok_or_else(|| self.unexpected("a number"))?.text
        );
        text.parse()
            .map_err(|_| place.fault(format!("{text} does not fit in a signed 64-bit number")))
    }

    /// What stands between the quotes that come next.
    fn quoted(&mut self) -> Parsed<String> {
        let token = self
            .tokens
            .split_off_first_if(|token| token.kind == Kind::Quoted);
        let token = token.ok_or_else(|| self.unexpected("a text in quotes"))?;
        Ok(token.text.trim_matches('"').into())
    }

    fn named(&mut self) -> Parsed<Phrase> {
        let Name { place, text } = self.name()?;
        let is_call = self
            .tokens
            .split_off_first_if(|token| token.is_joined && token.text == "(")
            .is_some();
        let form = match &text[..] {
            _ if is_call => Form::Call(text, self.parts(")")?),
            "_" => Form::Wildcard,
            _ => Form::Name(text),
        };
        phrase(place, form)
    }

    /// What follows `\`. Its body ends where an application would.
    fn abstraction(&mut self, place: Place) -> Parsed<Phrase> {
        let Name { place: at, text } = self.name()?;
        let variable = phrase(
            at,
            if text == "_" {
                Form::Wildcard
            } else {
                Form::Name(text)
            },
        )?;
        self.expect(".")?;
        phrase(
            place,
            Form::Lambda(variable.into(), self.nested(Self::application)?.into()),
        )
    }

    /// What follows `(` or `<`: a tuple, or one phrase.
    fn bracketed(&mut self, place: Place, closing: &str) -> Parsed<Phrase> {
        let mut parts = self.parts(closing)?;
        match (parts.len(), closing) {
            (0, _) => {
                Err(place.fault("there is nothing in these brackets; the empty list is `[]`"))
            }
            (1, ")") => Ok(parts.remove(0)),
            (1, _) => phrase(place, Form::Focus(parts.remove(0).into())),
            _ => phrase(place, Form::Tuple(parts)),
        }
    }

    /// What follows `{`.
    fn store(&mut self, place: Place) -> Parsed<Phrase> {
        if self.take("}") {
            return phrase(place, Form::Store(Vec::new()));
        }
        let key = self.list()?;
        self.expect("->")?;
        let value = self.list()?;
        self.expect("}")?;
        phrase(place, Form::Store(vec![key, value]))
    }

    /// Whether `… <- …` comes next, within these brackets.
    fn sees_assignment(&self, [opening, closing]: [&str; 2]) -> bool {
        let mut depth = 0;
        for (at, token) in self.tokens.iter().enumerate() {
            match &token.text[..] {
                text if text == opening => depth += 1,
                _ if depth == 0 => break,
                text if text == closing && depth == 1 => break,
                text if text == closing => depth -= 1,
                _ if depth == 1 && arrow_length(&self.tokens[at..]).is_some() => return true,
                _ => {}
            }
        }
        false
    }

    fn atom(&mut self) -> Parsed<Phrase> {
        let mut left = self.simple()?;
        let brackets = [["[", "]"], ["{", "}"]];
        while let Some([opening, closing]) =
            brackets.into_iter().find(|&it| self.sees_assignment(it))
        {
            self.expect(opening)?;
            let key = self.list()?;
            self.tokens =
                &self.tokens[arrow_length(self.tokens).ok_or_else(|| self.unexpected("`<-`"))?..];
            let value = self.list()?;
            self.expect(closing)?;
            self.has_substitution |= opening == "{";
            let form = if opening == "{" {
                Form::Substitute
            } else {
                Form::Update
            };
            left = phrase(left.place, form([left, key, value].into()))?;
        }
        Ok(left)
    }

    fn simple(&mut self) -> Parsed<Phrase> {
        let (place, before) = (self.place(), self.tokens);
        match self.tokens.first() {
            Some(token) if token.kind == Kind::Number || token.text == "-" => {
                return phrase(place, Form::Number(self.number()?));
            }
            Some(token) if token.kind == Kind::Quoted => {
                return phrase(place, Form::Quoted(self.quoted()?));
            }
            Some(token) if token.kind == Kind::Name && token.text != "where" => {
                return self.named();
            }
            _ => {}
        }
        match self
            .tokens
            .split_off_first()
            .map_or("", |token| &token.text)
        {
            "ε" => phrase(place, Form::List(Vec::new())),
            "[" => phrase(place, Form::List(self.parts("]")?)),
            "{" if !self
                .tokens
                .first()
                .is_some_and(|it| it.is_joined && it.text == "-") =>
            {
                self.store(place)
            }
            "{" => {
                Err(place.fault("`{-` has no meaning in a rule file; a comment starts with `--`"))
            }
            "(" => self.bracketed(place, ")"),
            "<" | "⟨" => self.bracketed(place, ">"),
            "!" => phrase(place, Form::Read(self.nested(Self::atom)?.into())),
            "\\" => self.abstraction(place),
            _ => {
                self.tokens = before;
                Err(self.unexpected("a pattern or an expression"))
            }
        }
    }

    /// Whether the `<` that comes next is closed, and so is no comparison.
    fn sees_bracket(&self) -> bool {
        let ends =
            |token: &&Token| relation(token).is_some() || [",", "->"].contains(&&token.text[..]);
        self.sees("<")
            && arrow_length(self.tokens).is_none()
            && self.tokens[1..]
                .iter()
                .find(ends)
                .is_some_and(|token| token.text == ">")
    }

    fn sees_argument(&self) -> bool {
        let is_word = self
            .tokens
            .first()
            .is_some_and(|token| token.kind != Kind::Sign && token.text != "where");
        is_word && self.left_at_in != Some(self.tokens.len())
            || self.sees_bracket()
            || ["(", "[", "⟨", "\\"].iter().any(|sign| self.sees(sign))
    }

    fn application(&mut self) -> Parsed<Phrase> {
        let mut left = self.atom()?;
        while self.sees_argument() {
            left = phrase(left.place, Form::Apply(left.into(), self.atom()?.into()))?;
        }
        Ok(left)
    }

    fn operator(&mut self, tightness: Tightness) -> Option<Operator> {
        let mut all = Operator::ALL
            .into_iter()
            .filter(|(_, operator)| operator.tightness() == tightness);
        all.find(|(sign, _)| self.take(sign))
            .map(|(_, operator)| operator)
    }

    /// Operands with operators of one tightness between them, grouped to the left.
    fn chain(
        &mut self,
        tightness: Tightness,
        operand: fn(&mut Self) -> Parsed<Phrase>,
    ) -> Parsed<Phrase> {
        let mut left = operand(self)?;
        while let Some(operator) = self.operator(tightness) {
            left = phrase(
                left.place,
                Form::Binary(operator, left.into(), operand(self)?.into()),
            )?;
        }
        Ok(left)
    }

    fn sum(&mut self) -> Parsed<Phrase> {
        self.chain(Tightness::Sum, |parser| {
            parser.chain(Tightness::Product, Self::application)
        })
    }

    /// Any phrase.
    pub(super) fn list(&mut self) -> Parsed<Phrase> {
        self.nested(|parser| {
            let left = parser.sum()?;
            match parser.operator(Tightness::List) {
                Some(operator) => phrase(
                    left.place,
                    Form::Binary(operator, left.into(), parser.list()?.into()),
                ),
                None => Ok(left),
            }
        })
    }

    /// Whether these tokens start with `(x in E)`, and no sign follows that would make it a
    /// pattern.
    fn is_enclosed_in(tokens: &[Token]) -> bool {
        let rest_of_clause = || tokens.iter().take_while(|it| it.text != ",");
        find_in(&tokens[1..]).is_some() && rest_of_clause().all(|it| relation(it).is_none())
    }

    /// Whether these tokens start with a whole clause in parentheses.
    fn is_enclosed_clause(tokens: &[Token]) -> bool {
        if tokens.first().is_some_and(|it| it.text == "(") && Self::is_enclosed_in(tokens) {
            return true;
        }
        let mut depth = 0;
        // How many more `<` than `>` there have been. In a phrase they pair up.
        let mut angles = 0;
        for token in tokens {
            match &token.text[..] {
                "(" => depth += 1,
                _ if depth == 0 => return false,
                ")" if depth == 1 => return angles != 0,
                ")" => depth -= 1,
                "<" | "⟨" => angles += 1,
                ">" => angles -= 1,
                "occurs" => return true,
                _ if relation(token).is_some() => return true,
                _ => {}
            }
        }
        false
    }

    fn relation(&mut self) -> Option<Relation> {
        let found = relation(
            self.tokens
                .split_off_first_if(|token| relation(token).is_some())?,
        )?;
        let is_greater = found == Relation::Compares(Comparison::Greater);
        if is_greater
            && self
                .tokens
                .split_off_first_if(|token| token.is_joined && token.text == "=")
                .is_some()
        {
            return Some(Relation::Compares(Comparison::AtLeast));
        }
        Some(found)
    }

    fn take_not(&mut self) -> bool {
        let is_call = self
            .tokens
            .get(1)
            .is_some_and(|next| next.is_joined && next.text == "(");
        self.take("¬")
            || (!is_call || Self::is_enclosed_clause(&self.tokens[1..])) && self.take("not")
    }

    /// Parses the clause before the next `or`, if a clause stands on each side of it. Otherwise that
    /// word is a name, or belongs to a later clause.
    fn clause_before_or(&mut self) -> Option<Clause> {
        let mut pieces = self.tokens.split(|token| token.text == "or");
        let (before, after) = (pieces.next()?, pieces.next()?);
        Self::new(after, self.end).simple_clause().ok()?;
        let mut parser = Self::new(before, self.end);
        let clause = parser
            .simple_clause()
            .ok()
            .filter(|_| parser.tokens.is_empty())?;
        self.tokens = &self.tokens[before.len() + 1..];
        self.has_substitution |= parser.has_substitution;
        Some(clause)
    }

    pub(super) fn clause(&mut self) -> Parsed<Clause> {
        let mut sides = Vec::from_iter(std::iter::from_fn(|| self.clause_before_or()));
        sides.push(self.simple_clause()?);
        Ok(Clause {
            alternatives: sides.split_off(1),
            ..sides.remove(0)
        })
    }

    /// Parses a clause that has no `or`.
    fn simple_clause(&mut self) -> Parsed<Clause> {
        let (place, mut negations) = (self.place(), 0);
        while self.take_not() {
            negations += 1;
        }
        let is_enclosed = Self::is_enclosed_clause(self.tokens) && self.take("(");
        self.left_at_in = find_in(self.tokens).map(|at| self.tokens.len() - at);
        let left = self.list()?;
        negations += usize::from(self.sees("∉"));
        let is_in =
            self.left_at_in.take().is_some() && ["in", "∈", "∉"].iter().any(|it| self.take(it));
        let right = match is_in.then_some(Relation::In).or_else(|| self.relation()) {
            Some(relation) => Some((relation, self.list()?)),
            None if matches!(&left.form, Form::Call(name, _) if name == "occurs") => None,
            None => {
                return Err(self.unexpected("`=`, `:=`, `+=`, or a comparison such as `==` or `<`"));
            }
        };
        if is_enclosed {
            self.expect(")")?;
        }
        Ok(Clause {
            place,
            negations,
            left,
            right,
            alternatives: Vec::new(),
        })
    }

    fn case(&mut self, name: Name, between: &str) -> Parsed<Case> {
        let left = self.list()?;
        self.expect(between)?;
        let right = self.list()?;
        let clauses = if self.take("where") {
            self.separated(",", Self::clause)?
        } else {
            Vec::new()
        };
        Ok(Case {
            name,
            left,
            right,
            clauses,
        })
    }

    /// The name of a rule, with its colon: one word, which may have signs in it, as `sea-v` or `λ`.
    pub(super) fn rule_name(&mut self) -> Option<Name> {
        let length = self
            .tokens
            .iter()
            .position(|token| token.text == ":")
            .filter(|&length| length > 0)?;
        let word = &self.tokens[..length];
        let is_part = |token: &Token| {
            matches!(token.kind, Kind::Name | Kind::Number)
                || ["-", ".", "+", "\\", "ε"].contains(&&token.text[..])
        };
        if !word.iter().all(is_part) || !word[1..].iter().all(|token| token.is_joined) {
            return None;
        }
        self.tokens = &self.tokens[length + 1..];
        Some(Name {
            place: word[0].place,
            text: word
                .iter()
                .map(|token| token.text.replace('\\', "λ"))
                .collect(),
        })
    }

    fn either(&mut self, no: &str, yes: &str) -> Parsed<bool> {
        let is_yes = self.take(yes);
        if is_yes || self.take(no) {
            Ok(is_yes)
        } else {
            Err(self.unexpected(&format!("`{no}` or `{yes}`")))
        }
    }

    fn parameter(&mut self) -> Parsed<Parameter> {
        let name = self.name()?;
        self.expect("=")?;
        Ok(Parameter {
            name,
            value: self.number()?,
        })
    }

    fn signature(&mut self) -> Parsed<Signature> {
        let name = self.name()?;
        self.expect("(")?;
        let parameters = self.parts(")")?;
        self.expect("->")?;
        Ok(Signature {
            name,
            parameters,
            result: self.list()?,
        })
    }

    pub(super) fn item(&mut self, file: &mut File) -> Parsed<()> {
        let (place, tokens) = (self.place(), self.tokens);
        let has = |sign: &str| tokens.iter().any(|token| token.text == sign);
        if let Some(name) = self.rule_name() {
            file.rules.push(self.case(name, "->")?);
        } else if has("::=") {
            let names = self.separated(",", Self::name)?;
            self.expect("::=")?;
            self.take("|");
            file.declarations.push(Declaration {
                names,
                alternatives: self.separated("|", Self::list)?,
            });
        } else if tokens
            .get(1)
            .is_some_and(|next| next.is_joined && next.text == "(")
            && has("=")
            && !has("->")
        {
            let name = self.name()?;
            self.tokens = tokens;
            file.equations.push(self.case(name, "=")?);
        } else if self.take("evaluates") {
            let evaluates = Evaluates {
                is_strong: self.either("weak", "strong")?,
                is_closed: self.take("closed"),
            };
            if file.evaluates.replace(evaluates).is_some() {
                return Err(
                    place.fault("the file says twice how it evaluates; keep one of the lines")
                );
            }
        } else if self.take("label") {
            let label = self.quoted()?;
            if label.trim().is_empty() || file.label.replace(label.trim().into()).is_some() {
                return Err(place.fault("a file has at most one label, which is not empty"));
            }
        } else if self.take("space") {
            file.is_unshared = self.either("shared", "unshared")?;
        } else if self.take("constants") {
            file.constants.extend(self.separated(",", Self::atom)?);
        } else if self.take("parameter") {
            file.parameters
                .extend(self.separated(",", Self::parameter)?);
        } else if self.take("cells") {
            file.cells.extend(self.separated(",", Self::name)?);
        } else if self.take("marks") {
            file.marks.extend(self.separated(",", Self::name)?);
        } else if self.take("counts") {
            file.counters.extend(self.separated(",", Self::name)?);
        } else if self.take("function") {
            file.signatures.push(self.signature()?);
        } else {
            return Err(place.fault(match &tokens[0].text[..] {
                "where" | "|" | "->" => "this goes on from the line before, so indent it",
                "/" | "%" => "this is no item; a comment starts with `--`",
                "invariant" | "bound" | "decodes" => {
                    "this is a claim, so it follows a line `claims`"
                }
                _ if has("->") => {
                    "a rule starts with its name and a colon, as in `beta: STATE -> STATE`"
                }
                _ if has("=") || has(":=") => {
                    "a sort is declared with `::=`, and an equation is `name(PATTERN) = VALUE`"
                }
                _ => {
                    "this is no rule, sort or equation, nor a line that starts with `evaluates`, \
                     `label`, `space`, `constants`, `parameter`, `cells`, `marks`, `counts` or \
                     `function`"
                }
            }));
        }
        self.end_of_item()
    }

    pub(super) fn end_of_item(&self) -> Parsed<()> {
        if self.tokens.is_empty() {
            Ok(())
        } else {
            Err(self.unexpected("the end of the item"))
        }
    }
}

/// Takes the first token off a slice, if it is of some kind.
trait Tokens<'a> {
    fn split_off_first_if(&mut self, is_wanted: impl FnOnce(&Token) -> bool) -> Option<&'a Token>;
}

impl<'a> Tokens<'a> for &'a [Token] {
    fn split_off_first_if(&mut self, is_wanted: impl FnOnce(&Token) -> bool) -> Option<&'a Token> {
        self.first()
            .is_some_and(is_wanted)
            .then(|| self.split_off_first())?
    }
}

pub(super) fn parse(items: Vec<Item>) -> Parsed<File> {
    let mut file = File::default();
    for Item { tokens, end } in items {
        let mut parser = Parser::new(&tokens, end);
        if let Some(claims) = &mut file.claims {
            parser.claim(claims)?;
            claims.definitions.has_substitution |= parser.has_substitution;
        } else if matches!(&tokens[..], [only] if only.text == "claims") {
            file.claims = Some(Box::default());
        } else {
            parser.item(&mut file)?;
            file.has_substitution |= parser.has_substitution;
        }
    }
    Ok(file)
}
