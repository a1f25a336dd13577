//! Parses the items of a machine: its rules, sorts, equations, signatures and header lines.
//!
//! Rules, sorts and equations are recognised by their signs, before any keyword is tried. That is
//! what lets a file use a word such as `space` as a name. A new kind of item must also be printed
//! by `print.rs`, or it will be missing from the machine's hash.

use super::{Parsed, Parser, contains, starts_call};
use crate::rules::read::lexer::{Token, TokenKind};
use crate::rules::read::syntax::{Case, Declaration, Evaluates, File, Name, Parameter, Signature};

/// Returns true if the item with these tokens has the shape of an equation, `name(…) = …`.
pub(super) fn is_equation(tokens: &[Token]) -> bool {
    starts_call(tokens) && contains(tokens, "=") && !contains(tokens, "->")
}

impl Parser<'_> {
    /// Parses a rule or an equation, whose two sides are separated by the sign `between`.
    fn case(&mut self, name: Name, between: &str) -> Parsed<Case> {
        let left = self.phrase()?;
        self.expect(between)?;
        let right = self.phrase()?;
        let clauses = if self.eat("where") {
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

    /// Consumes the name of a rule and its colon, if they are next. The name has no spaces, but may
    /// contain some signs, as `sea-v` and `λ` do.
    pub(super) fn rule_name(&mut self) -> Option<Name> {
        let length = self
            .tokens
            .iter()
            .position(|token| token.text == ":")
            .filter(|&length| length > 0)?;
        let word = &self.tokens[..length];
        let is_part = |token: &Token| {
            matches!(token.kind, TokenKind::Name | TokenKind::Number)
                || ["-", ".", "+", "\\", "ε"].contains(&&token.text[..])
        };
        if !word.iter().all(is_part) || !word[1..].iter().all(|token| token.is_joined) {
            return None;
        }
        self.tokens = &self.tokens[length + 1..];
        Some(Name {
            pos: word[0].pos,
            text: word
                .iter()
                .map(|token| token.text.replace('\\', "λ"))
                .collect(),
        })
    }

    /// Consumes one of two words, and returns true if it is `yes`.
    fn either(&mut self, no: &str, yes: &str) -> Parsed<bool> {
        let is_yes = self.eat(yes);
        if is_yes || self.eat(no) {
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
        let parameters = self.phrases_until(")")?;
        self.expect("->")?;
        Ok(Signature {
            name,
            parameters,
            result: self.phrase()?,
        })
    }

    /// Parses one whole item, and adds it to `file`.
    pub(super) fn item(&mut self, file: &mut File) -> Parsed<()> {
        let (pos, tokens) = (self.pos(), self.tokens);
        let has = |sign: &str| contains(tokens, sign);
        if let Some(name) = self.rule_name() {
            file.rules.push(self.case(name, "->")?);
        } else if has("::=") {
            let names = self.separated(",", Self::name)?;
            self.expect("::=")?;
            self.eat("|");
            file.declarations.push(Declaration {
                names,
                alternatives: self.separated("|", Self::phrase)?,
            });
        } else if is_equation(tokens) {
            let name = self.name()?;
            self.tokens = tokens;
            file.equations.push(self.case(name, "=")?);
        } else if self.eat("evaluates") {
            let evaluates = Evaluates {
                is_strong: self.either("weak", "strong")?,
                is_closed: self.eat("closed"),
            };
            if file.evaluates.replace(evaluates).is_some() {
                return Err(
                    pos.fault("the file says twice how it evaluates; keep one of the lines")
                );
            }
        } else if self.eat("label") {
            let label = self.quoted()?;
            if label.trim().is_empty() || file.label.replace(label.trim().into()).is_some() {
                return Err(pos.fault("a file has at most one label, which is not empty"));
            }
        } else if self.eat("space") {
            file.is_unshared = self.either("shared", "unshared")?;
        } else if self.eat("constants") {
            file.constants.extend(self.separated(",", Self::atom)?);
        } else if self.eat("parameter") {
            file.parameters
                .extend(self.separated(",", Self::parameter)?);
        } else if self.eat("cells") {
            file.cells.extend(self.separated(",", Self::name)?);
        } else if self.eat("marks") {
            file.marks.extend(self.separated(",", Self::name)?);
        } else if self.eat("counts") {
            file.counters.extend(self.separated(",", Self::name)?);
        } else if self.eat("function") {
            file.signatures.push(self.signature()?);
        } else {
            return Err(pos.fault(match &tokens[0].text[..] {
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
}
