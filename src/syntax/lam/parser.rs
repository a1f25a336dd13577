//! The parser that all languages share. It reads one term or definition into a syntax tree, guided
//! by the language's [`grammar`].
//!
//! # Model
//!
//! The parser keeps an explicit stack, so it never recurses. A [`ParseFrame`] is a construct that
//! has started and is waiting for a term. The *spine* is the application `f a b …` that has been
//! read so far within the innermost frame. The main loop alternates between two moves:
//!
//! - [`Parser::extend`] consumes an operand or an operator. It applies the spine to a name, or
//!   opens a frame with an empty spine.
//! - When the next token cannot continue the term, or the layout ends it, [`Parser::close`] pops
//!   frames. The term that a frame builds becomes an argument of the spine outside it.
//!
//! The mixed notation adds hand-written cases, which are in `languages/mixed/mod.rs`.
//!
//! # Invariants
//!
//! - `open` saves `spine` and `indent` with the frame, and `pop` restores them.
//! - The abstractions for a definition's parameters are added directly before its `Ast::Defined`.
//!   `Reader::check_for_unknown_keyword` relies on that.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;

use super::ast::{Ast, AstId, Binder, SyntaxTree};
use super::grammar::{
    self, ApplicationSyntax, DefinitionBlock, Form, FormRole, LayoutRule, Operator,
    OperatorMeaning, Scoping,
};
use super::languages::{Language, mixed};
use super::lexer::Lexer;
use super::pattern::MatchedHead;
use super::token::{Symbol, Template, TextPosition, Token};
use crate::syntax::ReadError;
use crate::term::{MAX_NODES, TooLarge};

/// A construct that has started and is waiting for a term. The first five have no closing token,
/// and extend as far to the right as they can.
pub(super) enum ParseFrame {
    Lam(Binder),
    /// The `\lambda` of `\lambda x.t`. It is LaTeX's λ, unless the term uses `lambda` as a
    /// variable, in which case it binds that name.
    LatexLambda(Symbol),
    /// An abstraction with these parameters.
    Function(Vec<Symbol>),
    /// An operator, and its left operand.
    Infix(&'static Operator, AstId),
    /// A block whose definitions have all been read, and which is waiting for its body.
    Scope(Box<OpenBlock>),
    /// A block whose definitions are being read.
    Block(Box<OpenBlock>),
    Definition(Box<MatchedHead>),
    /// Brackets, with the token that closes them.
    Until(&'static str),
    /// An explicit substitution, with its name and its scope.
    Sub(Binder, AstId),
    /// A template and the text in its braces, with its first term once that has been read.
    Template(Template, Symbol, Option<AstId>),
}

/// The part of a block of local definitions that has been read.
pub(super) struct OpenBlock {
    syntax: &'static DefinitionBlock,
    definitions: Vec<AstId>,
    /// The names that may not be defined again: the parameters, and the definitions so far.
    names: FxHashSet<Symbol>,
    /// For a `where`, its body, which comes before its definitions.
    result: Option<AstId>,
}

impl OpenBlock {
    fn frame(
        syntax: &'static DefinitionBlock,
        parameters: &[Symbol],
        result: Option<AstId>,
    ) -> ParseFrame {
        ParseFrame::Block(Box::new(Self {
            syntax,
            definitions: Vec::new(),
            names: parameters.iter().copied().collect(),
            result,
        }))
    }
}

pub(super) struct Parser<'a> {
    pub(super) lexer: &'a mut Lexer,
    pub(super) tree: &'a mut SyntaxTree,
    /// Each open frame with its start, and with the `spine` and `indent` from outside it.
    pub(super) frames: Vec<(ParseFrame, TextPosition, Option<AstId>, Option<u16>)>,
    /// The application that has been read so far in the innermost frame.
    pub(super) spine: Option<AstId>,
    /// Whether the spine has an argument.
    is_applied: bool,
    /// The column of the innermost block. It is `None` within brackets, where layout is ignored.
    pub(super) indent: Option<u16>,
    pub(super) mixed: mixed::ParserState,
}

impl<'a> Parser<'a> {
    pub(super) fn new(lexer: &'a mut Lexer, tree: &'a mut SyntaxTree) -> Self {
        let (indent, frames) = (Some(lexer.source.indent), Vec::new());
        Self {
            lexer,
            tree,
            frames,
            spine: None,
            is_applied: false,
            indent,
            mixed: Default::default(),
        }
    }

    /// Reads the rest of a statement whose head has been consumed, and checks that the statement is
    /// properly separated from the next.
    pub(super) fn statement(&mut self, head: MatchedHead) -> Result<AstId, ReadError> {
        let (start, is_closed) = (head.pos, !head.form.end.is_empty());
        self.begin(head)?;
        let whole = loop {
            let (token, pos) = self.lexer.peek(0);
            if self.tree.len().max(self.frames.len()) > MAX_NODES {
                return Err(self.lexer.error(start, TooLarge));
            } else if (self.spine.is_some() && self.is_offside(pos) || !self.extend(token, pos)?)
                && let Some(whole) = self.close()?
            {
                break whole;
            }
        };
        let (grammar, (token, pos)) = (self.lexer.grammar(), self.lexer.peek(0));
        let is_separated = match (token, grammar.application) {
            (Some(Token::End | Token::Directive(..)), _) | (_, ApplicationSyntax::Prefix) => true,
            (Some(Token::Key(key)), _) if key == grammar.separator || key == mixed::STEP => true,
            _ if grammar.layout == LayoutRule::Every => {
                pos.starts_line() && pos.column <= self.lexer.source.indent
            }
            _ if grammar.layout != LayoutRule::None => self.is_offside(pos),
            (_, ApplicationSyntax::Call) => pos.starts_line() || is_closed,
            // In ML, the keyword of the next declaration ends this one.
            (Some(Token::Key(key)), _) => {
                let mut forms = grammar.statements.iter().copied().flatten();
                forms.any(|form| form.head.split(' ').next() == Some(key))
            }
            _ => false,
        };
        if is_separated {
            Ok(whole)
        } else {
            Err(self.unexpected(0))
        }
    }

    /// Returns true if the layout rule ends the term before the token at `pos`.
    fn is_offside(&mut self, pos: TextPosition) -> bool {
        let Some(indent) = self.indent.filter(|_| pos.starts_line()) else {
            return false;
        };
        match self.lexer.grammar().layout {
            LayoutRule::None => false,
            LayoutRule::Every => true,
            LayoutRule::Offside => pos.column <= indent,
            LayoutRule::Mixed => pos.in_column_one() || mixed::is_at_statement(self.lexer),
        }
    }

    /// Consumes an operand or an operator, or returns false if the next token starts neither.
    fn extend(&mut self, token: Option<Token>, pos: TextPosition) -> Result<bool, ReadError> {
        let grammar = self.lexer.grammar();
        if self.spine.is_some() {
            let mut operators = grammar.operators.iter();
            if let Some(Token::Key(key)) = token
                && let Some(operator) = operators.find(|it| it.pattern.starts_with(key))
                && let Some(names) = self.lexer.take(operator.pattern)
            {
                self.infix(operator, names.first().copied(), pos);
                return Ok(true);
            }
            match (grammar.application, self.frames.last().map(|it| &it.0)) {
                (ApplicationSyntax::Call, _) if self.lexer.eat("(") => {
                    self.open(ParseFrame::Until(")"), pos);
                    return Ok(true);
                }
                (ApplicationSyntax::Call, _)
                | (
                    ApplicationSyntax::Prefix,
                    None | Some(ParseFrame::Scope(_) | ParseFrame::Definition(_)),
                ) => {
                    return Ok(false);
                }
                _ => {}
            }
        }
        // Only a form with a closing token can be an argument.
        let fits = |form: &&Form| self.spine.is_none() || !form.end.is_empty();
        if let Some(head) = self.lexer.select(grammar.terms.iter().filter(fits)) {
            self.begin(head)?;
        } else if grammar.layout == LayoutRule::Mixed {
            return self.extend_mixed(token, pos);
        } else if let Some(Token::Name(name)) = token {
            self.lexer.skip(1);
            self.leaf(Ast::Name(name, pos))?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// Pushes a frame that starts at `pos`, and starts an empty spine within it.
    pub(super) fn open(&mut self, frame: ParseFrame, pos: TextPosition) {
        let outer = self.indent;
        match &frame {
            ParseFrame::Until(_) | ParseFrame::Sub(..) | ParseFrame::Template(..) => {
                self.indent = None
            }
            ParseFrame::Definition(it) if !it.form.end.is_empty() => self.indent = None,
            ParseFrame::Block(block) => {
                let has_layout = matches!(
                    self.lexer.grammar().layout,
                    LayoutRule::Offside | LayoutRule::Every
                );
                let least = outer.map_or(0, |outer| outer.saturating_add(1));
                self.indent = (has_layout && !block.syntax.result.starts_with('}'))
                    .then(|| self.lexer.peek(0).1.column.max(least));
            }
            _ => {}
        }
        self.frames.push((frame, pos, self.spine.take(), outer));
    }

    pub(super) fn pop(&mut self) -> Option<(ParseFrame, TextPosition)> {
        let (frame, pos, spine, indent) = self.frames.pop()?;
        (self.spine, self.indent) = (spine, indent);
        Some((frame, pos))
    }

    /// Opens the frames of a form whose head has been consumed.
    pub(super) fn begin(&mut self, head: MatchedHead) -> Result<(), ReadError> {
        let (form, pos) = (head.form, head.pos);
        let is_definition = form.role != FormRole::Term;
        let parameters = &head.names[usize::from(is_definition)..];
        let block = form.block.map(|it| OpenBlock::frame(it, parameters, None));
        if is_definition {
            self.open(ParseFrame::Definition(Box::new(head)), pos);
        } else {
            if !form.end.is_empty() {
                self.open(ParseFrame::Until(form.end), pos);
            }
            if !head.names.is_empty() {
                self.open(ParseFrame::Function(head.names), pos);
            }
        }
        if let Some(block) = block {
            self.open(block, pos);
            self.next_item()?;
        }
        Ok(())
    }

    /// Starts the next definition of the innermost block, or its body if there is none. A `where`
    /// already has its body, so its whole term is returned when its definitions end.
    fn next_item(&mut self) -> Result<Option<AstId>, ReadError> {
        while self.lexer.eat(self.lexer.grammar().separator) {}
        let pos = self.lexer.peek(0).1;
        let is_aligned = !pos.starts_line() || self.indent.is_none_or(|it| it == pos.column);
        let Some((ParseFrame::Block(block), start, ..)) = self.frames.last_mut() else {
            unreachable!("only a block has items")
        };
        let (syntax, start, is_where) = (block.syntax, *start, block.result.is_some());
        if is_aligned && let Some(head) = self.lexer.select(syntax.definitions) {
            let name = self.lexer.text(head.names[0]);
            if syntax.scoping == Scoping::All && !block.names.insert(head.names[0]) {
                let cause = format!("`{name}` has a value here already; a second one is not read");
                return Err(self.lexer.error(pos, cause));
            }
            return self.begin(head).map(|()| None);
        } else if is_where && is_aligned && self.lexer.name_at(0).is_some() {
            return Err(self.unexpected(self.lexer.longest_match()));
        }
        if syntax.result != "return" {
            self.expect(syntax.result, start)?;
        } else if !(is_aligned && self.lexer.eat("return")) || self.lexer.peek(0).1.starts_line() {
            let cause = "the body of a function must be definitions, and then `return` and a term";
            return Err(match self.lexer.longest_match() {
                0 | 1 => self.lexer.error(pos, cause),
                fit => self.unexpected(fit),
            });
        }
        let Some((ParseFrame::Block(block), _)) = self.pop() else {
            unreachable!("the block is still the innermost frame")
        };
        let whole = block.result.map(|result| self.build_block(&block, result));
        if whole.is_none() {
            self.open(ParseFrame::Scope(block), start);
        }
        Ok(whole)
    }

    /// Builds the term for a block with this `body`.
    fn build_block(&mut self, block: &OpenBlock, body: AstId) -> AstId {
        let tree = &mut *self.tree;
        let parts = |tree: &SyntaxTree, id: AstId| match tree[id] {
            Ast::Defined(name, value, _) => (name, value),
            _ => unreachable!("a block holds definitions"),
        };
        let all = || block.definitions.iter().copied();
        if block.syntax.scoping == Scoping::None {
            // No definition sees another, so this is `(\a b.body) t u`.
            let function = all().rfold(body, |body, id| {
                tree.add(Ast::Lam(Some(parts(tree, id).0), body))
            });
            return all().fold(function, |function, id| {
                tree.add(Ast::App(function, parts(tree, id).1))
            });
        }
        let whole = all().rfold(body, |body, id| tree.add(Ast::Let(id, body)));
        // In a `let` of the mixed notation that looks like Haskell, a use of a later definition is
        // refused too, because Haskell would see it.
        let sees_all = block.syntax.scoping == Scoping::All || self.lexer.source.seen.haskell;
        let later = all().skip(1).filter(|_| sees_all);
        later.fold(whole, |whole, id| {
            tree.add(Ast::Declared(parts(tree, id).0, whole))
        })
    }

    /// Wraps `body` in one abstraction for each parameter.
    fn function(&mut self, parameters: &[Symbol], body: AstId, pos: TextPosition) -> AstId {
        parameters.iter().rfold(body, |inner, &name| {
            let lam = self.tree.add(Ast::Lam(Some(name), inner));
            if inner != body {
                self.note_uncurried(lam, pos);
            }
            lam
        })
    }

    fn note_uncurried(&mut self, node: AstId, pos: TextPosition) {
        if self.lexer.source.language == Language::JavaScript {
            self.tree.uncurried.insert(node, pos);
        }
    }

    /// Opens the frame of an operator, after reducing those on its left that bind more tightly. For
    /// a `name` in backticks, the left operand becomes that name applied to the operand.
    fn infix(&mut self, operator: &'static Operator, name: Option<Symbol>, pos: TextPosition) {
        while let Some((ParseFrame::Infix(left, _), ..)) = self.frames.last()
            && left.power[1] > operator.power[0]
        {
            self.reduce();
        }
        let mut left = self.spine.take().expect("an operator follows a term");
        if let Some(name) = name {
            let function = self.tree.add(Ast::Name(name, pos));
            left = self.tree.add(Ast::App(function, left));
        }
        self.open(ParseFrame::Infix(operator, left), pos);
    }

    /// Adds a node, and treats it as the next operand.
    pub(super) fn leaf(&mut self, ast: Ast) -> Result<(), ReadError> {
        let atom = self.tree.add(ast);
        self.atom(atom)
    }

    /// Applies the spine to `argument`, or starts the spine with it. Returns the new spine.
    pub(super) fn apply(&mut self, argument: AstId) -> AstId {
        self.is_applied = self.spine.is_some();
        let applied = self
            .spine
            .map(|function| self.tree.add(Ast::App(function, argument)));
        *self.spine.insert(applied.unwrap_or(argument))
    }

    /// Closes the innermost frame, which must be one without a closing token.
    fn reduce(&mut self) {
        let body = self.spine.expect("the frame has a term");
        let term = match self.pop().expect("there is a frame") {
            (ParseFrame::Lam(name), _) => self.tree.add(Ast::Lam(name, body)),
            (ParseFrame::LatexLambda(name), _) => {
                self.mixed.latex_lambdas.push(AstId::new(self.tree.len()));
                self.tree.add(Ast::Lam(Some(name), body))
            }
            (ParseFrame::Function(names), pos) => self.function(&names, body, pos),
            (ParseFrame::Scope(block), _) => self.build_block(&block, body),
            (ParseFrame::Infix(operator, left), _) => match operator.meaning {
                OperatorMeaning::Apply => self.tree.add(Ast::App(left, body)),
                OperatorMeaning::ReverseApply => self.tree.add(Ast::App(body, left)),
                // `f . g` is `\x.f (g x)`. Its variable is bound by the last of four new nodes.
                OperatorMeaning::Compose => {
                    let variable = self.tree.add(Ast::Bound(AstId::new(self.tree.len() + 3)));
                    let inner = self.tree.add(Ast::App(body, variable));
                    let outer = self.tree.add(Ast::App(left, inner));
                    self.tree.add(Ast::Lam(None, outer))
                }
            },
            _ => unreachable!("the frame needs a closing token"),
        };
        self.apply(term);
    }

    /// Ends the innermost term, and closes the frames that end with it. Returns the whole statement
    /// if that has ended too.
    fn close(&mut self) -> Result<Option<AstId>, ReadError> {
        use ParseFrame::{Function, Infix, Lam, LatexLambda, Scope};
        let grammar = self.lexer.grammar();
        if self.spine.is_none() {
            return Err(self.unexpected(self.lexer.longest_match()));
        } else if let Some((ParseFrame::Until(")"), pos, ..)) = self.frames.last()
            && grammar.application == ApplicationSyntax::Prefix
            && !self.is_applied
            && self.lexer.is(0, ")")
        {
            let cause =
                "in Scheme, these parentheses are a call with no argument, which is not read";
            return Err(self.lexer.error(*pos, cause));
        }
        while let Some((Lam(_) | LatexLambda(_) | Function(_) | Infix(..) | Scope(_), ..)) =
            self.frames.last()
        {
            self.reduce();
        }
        let (mut term, next) = (self.spine.expect("there is a term"), self.lexer.peek(0).1);
        if let Some((ParseFrame::Definition(head), ..)) = self.frames.last()
            && let Some(block) = head.form.where_block
            && !self.is_offside(next)
            && self.lexer.eat("where")
        {
            self.open(OpenBlock::frame(block, &[], Some(term)), next);
            let Some(whole) = self.next_item()? else {
                return Ok(None);
            };
            term = whole;
        }
        // The end of a `where` is also the end of its definition.
        while let Some((frame, start)) = self.pop() {
            let ParseFrame::Definition(definition) = frame else {
                return self.close_brackets(frame, term, start).map(|()| None);
            };
            let MatchedHead { form, names, .. } = *definition;
            let FormRole::Definition(recursion) = form.role else {
                unreachable!("the frame is that of a definition")
            };
            self.expect(form.end, start)?;
            // In Python, what follows a `;` here would still be in the body of the function.
            if form.end.is_empty() && form.block.is_some() && self.lexer.is(0, ";") {
                return Err(self.unexpected(0));
            }
            let value = self.function(&names[1..], term, start);
            term = self.tree.add(Ast::Defined(names[0], value, recursion));
            if let Some((ParseFrame::Block(block), ..)) = self.frames.last_mut() {
                block.definitions.push(term);
                let Some(whole) = self.next_item()? else {
                    return Ok(None);
                };
                term = whole;
            }
        }
        Ok(Some(term))
    }

    /// Closes a popped frame that has a closing token, and whose contents are `term`. After the
    /// comma of a call, it opens the frame again for the next argument.
    fn close_brackets(
        &mut self,
        frame: ParseFrame,
        term: AstId,
        start: TextPosition,
    ) -> Result<(), ReadError> {
        let ParseFrame::Until(end) = frame else {
            return self.close_mixed(frame, term, start);
        };
        let grammar = self.lexer.grammar();
        // With a space before the `(`, ML and Haskell would read the arguments as a tuple.
        let is_call = self.lexer.peek(0).0 == Some(Token::Key(","))
            && (self.spine.is_some() && end == ")")
            && (grammar.application == ApplicationSyntax::Call
                || grammar.layout == LayoutRule::Mixed && !self.lexer.is_after_space(start));
        if is_call && self.lexer.eat(",") && !self.lexer.is(0, ")") {
            let call = self.apply(term);
            self.note_uncurried(call, start);
            self.open(frame, start);
            return Ok(());
        }
        self.expect(end, start)?;
        let next = self.lexer.peek(0).1;
        if end == "}"
            && grammar.application == ApplicationSyntax::Call
            && next.starts_line()
            && self.lexer.is(0, "(")
        {
            let cause = "this `(` may call the function before it; end that with `;`";
            return Err(self.lexer.error(next, cause));
        }
        self.atom(term)
    }

    /// Consumes the pattern `end`, which closes the construct at `start`.
    pub(super) fn expect(
        &mut self,
        end: &'static str,
        start: TextPosition,
    ) -> Result<(), ReadError> {
        while end == "}"
            && self.lexer.grammar().application == ApplicationSyntax::Call
            && self.lexer.eat(";")
        {}
        if self.lexer.eat(end) || self.lexer.take(end).is_some() {
            return Ok(());
        } else if !self.lexer.is_at_end() {
            let fit = self.lexer.longest_match();
            let (error, line) = (self.unexpected(fit), self.lexer.line(start));
            return Err(error.still_open(end, line));
        }
        let opener = match end {
            ")" | "," => "`(`",
            "in" => "`let`",
            _ => "construct",
        };
        let cause = format!("this {opener} is never closed by `{end}`");
        Err(self.lexer.error(start, cause))
    }

    /// Returns the error for the token that follows `skip` others, naming the construct that it
    /// starts. The tokens up to and including it are consumed.
    pub(super) fn unexpected(&mut self, skip: usize) -> ReadError {
        self.lexer.skip(skip);
        let (grammar, (token, pos)) = (self.lexer.grammar(), self.lexer.peek(0));
        let cause = match token {
            None => return self.lexer.next().expect_err("a fault was peeked"),
            Some(Token::End | Token::Directive(..)) => {
                let cause = format!("expected a term{}", self.index_hint());
                return self.lexer.error(pos, cause);
            }
            Some(Token::Key(key)) if grammar.layout == LayoutRule::Mixed => self.mixed_refusal(key),
            Some(Token::Key(key)) if let Some(construct) = grammar::construct(key) => {
                format!("{construct} is not read")
            }
            Some(Token::Key(key)) if grammar.operators.iter().any(|it| it.pattern == key) => {
                format!("`{key}` is read only between two terms, and not as a section or a name")
            }
            Some(Token::Key(")")) => {
                "unexpected `)`; a section, `()` and a function with no parameter are not read"
                    .into()
            }
            Some(Token::Key(key)) => format!("{}'s `{key}` is not read here", grammar.name),
            Some(_) => format!("in {}, a term cannot follow another one here", grammar.name),
        };
        self.lexer.skip(1);
        self.lexer.error(pos, cause)
    }
}
