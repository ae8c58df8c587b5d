//! Spark's expressions that sqlparser lacks. Most become calls of ordinary functions; the rest are
//! a [`Form`].

use sqlparser::ast::{self, CastKind, Expr, FunctionArg, FunctionArgumentClause, Ident};
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Span, Token};

use super::{
    Parsed, data_type, eat, eat_any, expect, identifier, is_any_word, is_word, parenthesized,
    table_argument,
};
use crate::types::{self, time_unit};

/// Syntax that has no node in sqlparser's tree travels as a call whose name no user can write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// An inline table, with a row for each argument.
    Values,
    /// A TABLE argument. See [`super::TableArgument`].
    Table,
    /// An interval literal. The arguments are strings: a value, its unit or `X TO Y`, and so on.
    Interval,
    /// `DATE '...'` and its kin, around a cast.
    Literal,
}

/// No token is quoted with this.
const MARK: char = '"';

impl Form {
    fn name(self) -> &'static str {
        match self {
            Self::Values => "VALUES",
            Self::Table => "TABLE",
            Self::Interval => "INTERVAL",
            Self::Literal => "LITERAL",
        }
    }

    pub(super) fn token(self) -> Token {
        Token::make_word(self.name(), Some(MARK))
    }

    /// The name under which it is called.
    pub(super) fn ident(self, span: Span) -> Ident {
        Ident::with_quote_and_span(MARK, span, self.name())
    }

    fn call(self, span: Span, args: Vec<Expr>) -> Expr {
        call(self.ident(span), args)
    }

    pub(crate) fn from_name(name: &ast::ObjectName) -> Option<Self> {
        let ident = name.0.first()?.as_ident()?;
        if ident.quote_style != Some(MARK) {
            return None;
        }
        [Self::Values, Self::Table, Self::Interval, Self::Literal]
            .into_iter()
            .find(|form| form.name() == ident.value)
    }
}

/// Reads the expression that starts here, or leaves it to sqlparser.
pub(super) fn prefix(parser: &mut Parser) -> Option<Parsed<Expr>> {
    let [first, second, third] = parser.peek_tokens_ref();
    let Token::Word(word) = &first.token else {
        return None;
    };
    let name = word.to_ident(first.span);
    let upper = if word.quote_style.is_none() {
        word.value.to_uppercase()
    } else {
        String::new()
    };
    let starts_query = is_any_word(&third.token, &["select", "with"]);
    let rule: fn(&mut Parser, Ident) -> Parsed<Expr> = match (upper.as_str(), &second.token) {
        ("NOT" | "CASE" | "NULL" | "TRUE" | "FALSE", _) | (_, Token::Arrow) => return None,
        ("EXISTS", Token::LParen) if starts_query => return None,
        ("EXISTS", Token::LParen) if third.token == Token::LParen => exists_or_call,
        ("SELECT" | "FROM" | "WHERE", next) if *next != Token::Period => {
            return Some(parser.expected_ref("an expression", first));
        }
        ("TABLE", Token::LParen) => table_argument::parse,
        ("TABLE", Token::Word(next)) if next.keyword == Keyword::NoKeyword => table_argument::parse,
        ("INTERVAL", Token::SingleQuotedString(_) | Token::Number(..)) => interval,
        ("INTERVAL", Token::Minus | Token::Plus) if !matches!(third.token, Token::Word(_)) => {
            interval
        }
        (
            "DATE" | "TIME" | "TIMESTAMP" | "TIMESTAMP_NTZ" | "TIMESTAMP_LTZ",
            Token::SingleQuotedString(_),
        ) => typed_literal,
        ("GROUPING", next) if is_word(next, "sets") && third.token == Token::LParen => {
            nested_grouping_sets
        }
        ("CAST" | "TRY_CAST", Token::LParen) => cast,
        ("STRUCT", Token::LParen) => structure,
        ("TRIM", Token::LParen) => trim,
        ("SUBSTRING" | "SUBSTR" | "OVERLAY" | "POSITION" | "EXTRACT", Token::LParen) => {
            keyword_arguments
        }
        (_, Token::LParen) => |parser, name| parser.parse_function(name.into()),
        // No word is reserved, so a column may be named `date`, `interval` or `end`.
        _ => |_, name| Ok(Expr::Identifier(name)),
    };
    parser.advance_token();
    Some(rule(parser, name))
}

/// After `EXISTS ((`, only what follows tells a query from the arguments of the function `exists`.
fn exists_or_call(parser: &mut Parser, name: Ident) -> Parsed<Expr> {
    if has_lambda_argument(parser) {
        parser.parse_function(name.into())
    } else {
        parser.parse_exists_expr(false)
    }
}

/// Whether the parentheses that come next have a lambda directly inside them.
fn has_lambda_argument(parser: &Parser) -> bool {
    let mut depth = 0_usize;
    for ahead in 0.. {
        match parser.token_at(parser.index() + ahead).token {
            Token::LParen => depth += 1,
            Token::RParen if depth > 1 => depth -= 1,
            Token::Arrow if depth == 1 => return true,
            Token::RParen | Token::EOF => break,
            _ => {}
        }
    }
    false
}

/// sqlparser reads only the outermost `GROUPING SETS (...)`.
fn nested_grouping_sets(parser: &mut Parser, _: Ident) -> Parsed<Expr> {
    expect(parser, "SETS")?;
    let sets = parenthesized(parser, |parser| {
        if parser.peek_token_ref().token == Token::LParen {
            parenthesized(parser, |parser| parser.parse_expr())
        } else {
            Ok(vec![parser.parse_expr()?])
        }
    })?;
    Ok(Expr::GroupingSets(sets))
}

fn call(name: Ident, args: Vec<Expr>) -> Expr {
    call_with(name, unnamed(args), Vec::new())
}

pub(super) fn unnamed(args: Vec<Expr>) -> Vec<FunctionArg> {
    args.into_iter()
        .map(|arg| FunctionArg::Unnamed(arg.into()))
        .collect()
}

pub(super) fn call_with(
    name: Ident,
    args: Vec<FunctionArg>,
    clauses: Vec<FunctionArgumentClause>,
) -> Expr {
    Expr::Function(ast::Function {
        name: name.into(),
        uses_odbc_syntax: false,
        parameters: ast::FunctionArguments::None,
        args: ast::FunctionArguments::List(ast::FunctionArgumentList {
            duplicate_treatment: None,
            args,
            clauses,
        }),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}

pub(super) fn cast_node(kind: CastKind, value: Expr, data_type: ast::DataType) -> Expr {
    Expr::Cast {
        kind,
        expr: Box::new(value),
        data_type,
        array: false,
        format: None,
    }
}

fn text(text: impl Into<String>) -> Expr {
    Expr::value(ast::Value::SingleQuotedString(text.into()))
}

/// A type, carried through sqlparser's tree as its own SQL.
pub(super) fn cast_target(parser: &mut Parser) -> Parsed<ast::DataType> {
    let start = parser.index();
    let is_interval = is_word(&parser.peek_token_ref().token, "interval");
    let mut text = types::ddl(&data_type::data_type(parser)?);
    // A cast needs an interval's units, which the type does not keep.
    if is_interval {
        let words = (start..parser.index()).map(|n| parser.token_at(n).token.to_string());
        text = words.collect::<Vec<_>>().join(" ");
    }
    Ok(ast::DataType::Custom(Ident::new(text).into(), Vec::new()))
}

fn cast(parser: &mut Parser, name: Ident) -> Parsed<Expr> {
    parser.expect_token(&Token::LParen)?;
    let value = parser.parse_expr()?;
    expect(parser, "AS")?;
    let data_type = cast_target(parser)?;
    parser.expect_token(&Token::RParen)?;
    let kind = if name.value.eq_ignore_ascii_case("cast") {
        CastKind::Cast
    } else {
        CastKind::TryCast
    };
    Ok(cast_node(kind, value, data_type))
}

fn typed_literal(parser: &mut Parser, name: Ident) -> Parsed<Expr> {
    // The word that has just been read is the type.
    parser.prev_token();
    let data_type = cast_target(parser)?;
    let value = Expr::Value(parser.parse_value()?);
    let cast = cast_node(CastKind::Cast, value, data_type);
    Ok(Form::Literal.call(name.span, vec![cast]))
}

/// `INTERVAL value unit [TO unit] ...`, or `INTERVAL 'value unit ...'`.
fn interval(parser: &mut Parser, name: Ident) -> Parsed<Expr> {
    let mut parts = Vec::new();
    loop {
        let sign = &parser.peek_token_ref().token;
        let is_negative = *sign == Token::Minus;
        let sign_tokens = usize::from(matches!(sign, Token::Minus | Token::Plus));
        let (Token::SingleQuotedString(value) | Token::Number(value, _)) =
            parser.peek_nth_token(sign_tokens).token
        else {
            break;
        };
        let unit = peek_unit(parser, sign_tokens + 1);
        // A later value without a unit is not a part of it, as in `INTERVAL 1 DAY - 2`.
        if unit.is_none() && !parts.is_empty() {
            break;
        }
        let tokens = sign_tokens + 1 + usize::from(unit.is_some());
        for _ in 0..tokens {
            parser.advance_token();
        }
        let value = if is_negative { negated(&value) } else { value };
        parts.push(text(value));

        let Some(mut unit) = unit else { break };
        if eat(parser, "TO") {
            unit = format!("{unit} TO {}", identifier(parser)?);
        }
        parts.push(text(unit));
    }
    Ok(Form::Interval.call(name.span, parts))
}

/// The word `n` tokens ahead, if it names a unit of time.
fn peek_unit(parser: &Parser, n: usize) -> Option<String> {
    match &parser.peek_nth_token_ref(n).token {
        Token::Word(word) if time_unit::unit(&word.value).is_some() => Some(word.value.clone()),
        _ => None,
    }
}

fn negated(value: &str) -> String {
    match value.strip_prefix('-') {
        Some(positive) => positive.to_owned(),
        None => format!("-{value}"),
    }
}

/// `struct(a, b AS c, t.*)`. An alias becomes the argument's name.
fn structure(parser: &mut Parser, name: Ident) -> Parsed<Expr> {
    let args = parenthesized(parser, |parser| {
        let arg = parser.parse_wildcard_expr()?.into();
        if !eat(parser, "AS") && !matches!(parser.peek_token_ref().token, Token::Word(_)) {
            return Ok(FunctionArg::Unnamed(arg));
        }
        Ok(FunctionArg::Named {
            name: identifier(parser)?,
            arg,
            operator: ast::FunctionArgOperator::RightArrow,
        })
    })?;
    Ok(call_with(name, args, Vec::new()))
}

/// `trim([BOTH | LEADING | TRAILING] [characters] FROM text)`, as `trim(characters, text)` and its
/// kin.
fn trim(parser: &mut Parser, name: Ident) -> Parsed<Expr> {
    parser.expect_token(&Token::LParen)?;
    let sides = [
        ("BOTH", "trim"),
        ("LEADING", "ltrim"),
        ("TRAILING", "rtrim"),
    ];
    let function = super::eat_choice(parser, &sides).unwrap_or("trim");
    eat(parser, "FROM");
    let mut args = vec![parser.parse_expr()?];
    if eat(parser, "FROM") || parser.consume_token(&Token::Comma) {
        args.push(parser.parse_expr()?);
    }
    parser.expect_token(&Token::RParen)?;
    Ok(call(Ident::with_span(name.span, function), args))
}

/// The functions that may have keywords in place of commas, such as `substring(s FROM 2 FOR 3)`.
fn keyword_arguments(parser: &mut Parser, name: Ident) -> Parsed<Expr> {
    /// Binds tighter than IN, which ends the first argument of `position`.
    const ABOVE_IN: u8 = 20;

    parser.expect_token(&Token::LParen)?;
    let starts_with_field = name.value.eq_ignore_ascii_case("extract")
        && is_word(&parser.peek_nth_token_ref(1).token, "from");
    let first = if starts_with_field {
        text(identifier(parser)?.value)
    } else {
        parser.parse_subexpr(ABOVE_IN)?
    };
    let mut args = vec![first];
    while parser.consume_token(&Token::Comma) || eat_any(parser, &["FROM", "FOR", "PLACING", "IN"])
    {
        args.push(parser.parse_expr()?);
    }
    parser.expect_token(&Token::RParen)?;
    Ok(call(name, args))
}
