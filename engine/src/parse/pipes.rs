//! Pipe syntax, rewritten as tokens of ordinary queries.
//!
//! `input |> WHERE c` becomes `SELECT * FROM (input) WHERE c`. sqlparser's own pipe operators are
//! BigQuery's, which are fewer than Spark's and spelled otherwise.

use sqlparser::ast::{self, Ident};
use sqlparser::tokenizer::{Span, Token, TokenWithSpan};

use super::tokens::{MAX_NESTING, too_deep};
use super::{is_any_word, is_word};
use crate::{Error, Result};

const PIPE: Token = Token::VerticalBarRightAngleBracket;
/// The alias of an operator's input. No user can write it, as no token is quoted in this way.
const INPUT_NAME: &str = "PIPE";
const INPUT_QUOTE: char = '"';

/// The first words of the operators that are written as they would be after a FROM clause.
const CLAUSES: [&str; 24] = [
    "where",
    "order",
    "sort",
    "cluster",
    "distribute",
    "window",
    "limit",
    "offset",
    "tablesample",
    "pivot",
    "unpivot",
    "union",
    "intersect",
    "except",
    "minus",
    "join",
    "inner",
    "cross",
    "left",
    "right",
    "full",
    "semi",
    "anti",
    "natural",
];

pub(crate) fn is_pipe_input(alias: &ast::TableAlias) -> bool {
    let Ident {
        value, quote_style, ..
    } = &alias.name;
    *quote_style == Some(INPUT_QUOTE) && value == INPUT_NAME
}

pub(super) fn has_any(tokens: &[TokenWithSpan]) -> bool {
    tokens.iter().any(|next| next.token == PIPE)
}

pub(super) fn rewrite(tokens: Vec<TokenWithSpan>) -> Result<Vec<TokenWithSpan>> {
    let mut rewritten = Vec::with_capacity(tokens.len());
    // Where the contents of each open parenthesis start.
    let mut starts = Vec::new();
    for next in tokens {
        match next.token {
            Token::LParen => starts.push(rewritten.len() + 1),
            Token::RParen => rewrite_from(&mut rewritten, starts.pop().unwrap_or_default())?,
            Token::SemiColon => rewrite_from(&mut rewritten, 0)?,
            _ => {}
        }
        rewritten.push(next);
    }
    rewrite_from(&mut rewritten, 0)?;
    Ok(rewritten)
}

/// Rewrites the pipe that lies after `start`, if there is one. Those inside it are gone already.
fn rewrite_from(tokens: &mut Vec<TokenWithSpan>, start: usize) -> Result<()> {
    let Some(head_length) = tokens[start..].iter().position(|next| next.token == PIPE) else {
        return Ok(());
    };
    let operators = tokens.split_off(start + head_length);
    let Some(query_start) = start_of_query(&tokens[start..]) else {
        return Err(fault("Expected a query before |>.", &operators[0]));
    };
    let mut query = Query::new(tokens.split_off(start + query_start));
    // Each operator comes with the `|>` before it.
    for operator in operators.chunk_by(|_, next| next.token != PIPE) {
        query.apply(operator)?;
    }
    tokens.extend(query.tokens);
    Ok(())
}

/// Passes over what may come before a query, such as `INSERT INTO t`. That includes WITH, so that
/// every operator can use its tables.
fn start_of_query(tokens: &[TokenWithSpan]) -> Option<usize> {
    const FIRST_WORDS: [&str; 4] = ["select", "from", "values", "table"];
    const BEFORE_TABLE_OF_A_STATEMENT: [&str; 7] = [
        "create",
        "replace",
        "temp",
        "temporary",
        "into",
        "overwrite",
        "returns",
    ];
    let outer: Vec<_> = outside_parentheses(tokens).collect();
    let token = |n: usize| outer.get(n).map_or(&Token::EOF, |(_, token)| *token);
    let starts_here = |n: &usize| {
        let (index, first) = outer[*n];
        if *first != Token::LParen {
            let before = token(n.wrapping_sub(1));
            let is_statements =
                is_word(first, "table") && is_any_word(before, &BEFORE_TABLE_OF_A_STATEMENT);
            return is_any_word(first, &FIRST_WORDS) && !is_statements;
        }
        let inner = tokens[index..]
            .iter()
            .find(|next| next.token != Token::LParen);
        let has_query = inner.is_some_and(|inner| {
            is_any_word(&inner.token, &FIRST_WORDS) || is_word(&inner.token, "with")
        });
        // After a query of WITH comes another definition, or what uses them.
        let after = token(n + 1);
        let is_definition = matches!(after, Token::Comma | Token::LParen)
            || is_any_word(after, &FIRST_WORDS)
            || is_word(after, "insert");
        has_query && !is_definition
    };
    (0..outer.len()).find(starts_here).map(|n| outer[n].0)
}

/// The tokens and their indices. A part in parentheses shows only as its opening one.
fn outside_parentheses(tokens: &[TokenWithSpan]) -> impl Iterator<Item = (usize, &Token)> {
    let mut depth = 0_usize;
    let tokens = tokens.iter().map(|next| &next.token).enumerate();
    tokens.filter(move |(_, token)| {
        let is_outside = depth == 0;
        match token {
            Token::LParen => depth += 1,
            Token::RParen => depth = depth.saturating_sub(1),
            _ => {}
        }
        is_outside
    })
}

/// The tokens before the keyword, and those from it on.
fn split_at_word<'t>(
    tokens: &'t [TokenWithSpan],
    word: &str,
) -> (&'t [TokenWithSpan], &'t [TokenWithSpan]) {
    let found = outside_parentheses(tokens).find(|(_, token)| is_word(token, word));
    tokens.split_at(found.map_or(tokens.len(), |(index, _)| index))
}

fn split_at_commas(tokens: &[TokenWithSpan]) -> Vec<&[TokenWithSpan]> {
    let mut items = Vec::new();
    let mut start = 0;
    for (index, token) in outside_parentheses(tokens) {
        if *token == Token::Comma {
            items.push(&tokens[start..index]);
            start = index + 1;
        }
    }
    items.push(&tokens[start..]);
    items
}

fn fault(message: &str, at: &TokenWithSpan) -> Error {
    Error::syntax(message).at(at.span.start)
}

/// The query that a pipe's operators have come to so far.
struct Query {
    tokens: Vec<TokenWithSpan>,
    /// The query before the stage that is being written.
    input: Vec<TokenWithSpan>,
    stages: usize,
    /// Where the tokens that we add are said to be.
    span: Span,
}

impl Query {
    fn new(tokens: Vec<TokenWithSpan>) -> Self {
        Self {
            tokens,
            input: Vec::new(),
            stages: 0,
            span: Span::empty(),
        }
    }

    fn apply(&mut self, operator: &[TokenWithSpan]) -> Result<()> {
        let [_, name, .., last] = operator else {
            let message = "Expected an operator and its arguments after |>.";
            return Err(fault(message, &operator[0]));
        };
        let arguments = &operator[2..];
        let start = self.tokens[0].span.start;
        self.span = name.span;
        match name.token.to_string().to_lowercase().as_str() {
            "select" => self.select(arguments)?,
            "extend" => self.extend(arguments)?,
            "set" => self.set(arguments)?,
            "drop" => self.drop(arguments)?,
            "as" => self.alias(arguments)?,
            "aggregate" => self.aggregate(arguments)?,
            word if CLAUSES.contains(&word) => self.clause(&operator[1..])?,
            _ => return Err(fault("Expected an operator after |>.", name)),
        }
        // The text of a view is found by where its first token starts and its last one ends.
        if let [first, .., closing] = &mut self.tokens[..] {
            first.span.start = start;
            closing.span.end = last.span.end;
        }
        Ok(())
    }

    fn select(&mut self, arguments: &[TokenWithSpan]) -> Result<()> {
        let (items, windows) = split_at_word(arguments, "window");
        self.begin_stage()?;
        self.copy(items);
        self.add_from();
        self.copy(windows);
        Ok(())
    }

    fn extend(&mut self, items: &[TokenWithSpan]) -> Result<()> {
        self.begin_stage()?;
        self.add([Token::Mul, Token::Comma]);
        self.copy(items);
        self.add_from();
        Ok(())
    }

    /// Each assignment sees those before it.
    fn set(&mut self, assignments: &[TokenWithSpan]) -> Result<()> {
        for assignment in split_at_commas(assignments) {
            let (column, value) = match assignment {
                [column, equals, value @ ..] if equals.token == Token::Eq => (column, value),
                _ => return Err(fault("Expected column = value after SET.", &assignments[0])),
            };
            self.begin_stage()?;
            self.add([Token::Mul, Token::make_keyword("REPLACE"), Token::LParen]);
            self.copy(value);
            self.add([Token::make_keyword("AS")]);
            self.tokens.push(column.clone());
            self.add([Token::RParen]);
            self.add_from();
        }
        Ok(())
    }

    fn drop(&mut self, columns: &[TokenWithSpan]) -> Result<()> {
        self.begin_stage()?;
        self.add([Token::Mul, Token::make_keyword("EXCEPT"), Token::LParen]);
        self.copy(columns);
        self.add([Token::RParen]);
        self.add_from();
        Ok(())
    }

    fn alias(&mut self, name: &[TokenWithSpan]) -> Result<()> {
        self.clause(&[])?;
        self.tokens.pop();
        self.add([Token::make_keyword("AS")]);
        self.copy(name);
        Ok(())
    }

    /// The keys come first among its columns.
    fn aggregate(&mut self, arguments: &[TokenWithSpan]) -> Result<()> {
        let (aggregates, grouping) = split_at_word(arguments, "group");
        let keys = match grouping {
            [] => Vec::new(),
            [_, by, keys @ ..] if is_word(&by.token, "by") => split_at_commas(keys),
            [group, ..] => return Err(fault("Expected BY after GROUP.", group)),
        };
        self.begin_stage()?;
        for key in &keys {
            if let [only] = key
                && matches!(only.token, Token::Number(..))
            {
                let error = Error::unsupported("a position in the GROUP BY of |> AGGREGATE");
                return Err(error.at(only.span.start));
            }
            self.copy(key);
            self.add([Token::Comma]);
        }
        if aggregates.is_empty() {
            self.tokens.pop();
        }
        self.copy(aggregates);
        self.add_from();
        self.add(["GROUP", "BY"].map(Token::make_keyword));
        if keys.is_empty() {
            self.add([Token::LParen, Token::RParen]);
        }
        for position in 1..=keys.len() {
            self.add((position > 1).then_some(Token::Comma));
            self.add([Token::Number(position.to_string(), false)]);
        }
        Ok(())
    }

    fn clause(&mut self, clause: &[TokenWithSpan]) -> Result<()> {
        self.begin_stage()?;
        self.add([Token::Mul]);
        self.add_from();
        self.copy(clause);
        Ok(())
    }

    /// Starts a SELECT over the query so far.
    fn begin_stage(&mut self) -> Result<()> {
        self.stages += 1;
        if self.stages > MAX_NESTING {
            return Err(too_deep().at(self.span.start));
        }
        self.input = std::mem::take(&mut self.tokens);
        self.add([Token::make_keyword("SELECT")]);
        Ok(())
    }

    fn add_from(&mut self) {
        self.add([Token::make_keyword("FROM"), Token::LParen]);
        self.tokens.append(&mut self.input);
        self.add([
            Token::RParen,
            Token::make_word(INPUT_NAME, Some(INPUT_QUOTE)),
        ]);
    }

    fn add(&mut self, tokens: impl IntoIterator<Item = Token>) {
        let here = |token| TokenWithSpan::new(token, self.span);
        self.tokens.extend(tokens.into_iter().map(here));
    }

    fn copy(&mut self, tokens: &[TokenWithSpan]) {
        self.tokens.extend_from_slice(tokens);
    }
}
