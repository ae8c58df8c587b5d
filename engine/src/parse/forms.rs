//! Spark's expressions that sqlparser lacks. Most become calls of ordinary functions; the rest are
//! a [`Form`].

use sqlparser::ast::{
    self, CastKind, Expr, FunctionArg, FunctionArgExpr, FunctionArgumentClause, Ident,
};
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Span, Token};

use super::{Parsed, data_type, eat, expect, fail, identifier, is_word, parenthesized};
use crate::types;

/// Syntax that has no node in sqlparser's tree travels as a call whose name no user can write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// An inline table, with a row for each argument.
    Values,
    /// A TABLE argument. See [`TableArgument`].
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

    fn call(self, span: Span, args: Vec<Expr>) -> Expr {
        Expr::Function(call(
            Ident::with_quote_and_span(MARK, span, self.name()),
            args,
        ))
    }

    pub(crate) fn from_name(name: &ast::ObjectName) -> Option<Self> {
        let ident = name
            .0
            .first()?
            .as_ident()
            .filter(|ident| ident.quote_style == Some(MARK))?;
        [Self::Values, Self::Table, Self::Interval, Self::Literal]
            .into_iter()
            .find(|form| form.name() == ident.value)
    }
}

/// `TABLE(query) [WITH SINGLE PARTITION | PARTITION BY ...] [ORDER BY ...]`.
pub(crate) struct TableArgument<'a> {
    pub query: &'a ast::Query,
    pub single_partition: bool,
    pub partition_by: &'a [Expr],
    pub order_by: &'a [ast::OrderByExpr],
}

impl<'a> TableArgument<'a> {
    pub(crate) fn from_expr(expr: &'a Expr) -> Option<Self> {
        let Expr::Function(function) = expr else {
            return None;
        };
        let (Some(Form::Table), ast::FunctionArguments::List(list)) =
            (Form::from_name(&function.name), &function.args)
        else {
            return None;
        };
        let [
            FunctionArg::Unnamed(FunctionArgExpr::Expr(Expr::Subquery(query))),
            keys @ ..,
        ] = &list.args[..]
        else {
            return None;
        };
        let keys = match keys {
            [FunctionArg::Unnamed(FunctionArgExpr::Expr(Expr::Tuple(keys)))] => Some(&keys[..]),
            _ => None,
        };
        let order_by = match &list.clauses[..] {
            [FunctionArgumentClause::OrderBy(keys)] => &keys[..],
            _ => &[],
        };
        let single_partition = keys.is_some_and(<[Expr]>::is_empty);
        Some(Self {
            query,
            single_partition,
            partition_by: keys.unwrap_or_default(),
            order_by,
        })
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
    let starts_query = ["select", "with"]
        .iter()
        .any(|word| is_word(&third.token, word));
    let rule: fn(&mut Parser, Ident) -> Parsed<Expr> = match (upper.as_str(), &second.token) {
        ("NOT" | "CASE" | "NULL" | "TRUE" | "FALSE", _) | (_, Token::Arrow) => return None,
        ("EXISTS", Token::LParen) if starts_query => return None,
        ("SELECT" | "FROM" | "WHERE", next) if *next != Token::Period => {
            return Some(parser.expected_ref("an expression", first));
        }
        ("TABLE", Token::LParen) => table,
        ("TABLE", Token::Word(next)) if next.keyword == Keyword::NoKeyword => table,
        ("INTERVAL", Token::SingleQuotedString(_) | Token::Number(..)) => interval,
        ("INTERVAL", Token::Minus | Token::Plus) if !matches!(third.token, Token::Word(_)) => {
            interval
        }
        (
            "DATE" | "TIME" | "TIMESTAMP" | "TIMESTAMP_NTZ" | "TIMESTAMP_LTZ",
            Token::SingleQuotedString(_),
        ) => typed_literal,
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

fn call(name: Ident, args: Vec<Expr>) -> ast::Function {
    call_with(
        name,
        args.into_iter()
            .map(|arg| FunctionArg::Unnamed(arg.into()))
            .collect(),
        Vec::new(),
    )
}

fn call_with(
    name: Ident,
    args: Vec<FunctionArg>,
    clauses: Vec<FunctionArgumentClause>,
) -> ast::Function {
    ast::Function {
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
    let expr = Box::new(parser.parse_expr()?);
    expect(parser, "AS")?;
    let data_type = cast_target(parser)?;
    parser.expect_token(&Token::RParen)?;
    let kind = if name.value.eq_ignore_ascii_case("cast") {
        CastKind::Cast
    } else {
        CastKind::TryCast
    };
    Ok(Expr::Cast {
        kind,
        expr,
        data_type,
        array: false,
        format: None,
    })
}

fn typed_literal(parser: &mut Parser, name: Ident) -> Parsed<Expr> {
    parser.prev_token();
    let data_type = cast_target(parser)?;
    let expr = Box::new(Expr::Value(parser.parse_value()?));
    Ok(Form::Literal.call(
        name.span,
        vec![Expr::Cast {
            kind: CastKind::Cast,
            expr,
            data_type,
            array: false,
            format: None,
        }],
    ))
}

fn interval(parser: &mut Parser, name: Ident) -> Parsed<Expr> {
    let unit_at = |parser: &Parser, n: usize| match &parser.peek_nth_token_ref(n).token {
        Token::Word(word) => crate::types::time_unit::unit(&word.value).map(|_| word.value.clone()),
        _ => None,
    };
    let mut parts = Vec::new();
    loop {
        let sign = &parser.peek_token_ref().token;
        let negative = *sign == Token::Minus;
        let signed = usize::from(matches!(sign, Token::Minus | Token::Plus));
        let (Token::SingleQuotedString(value) | Token::Number(value, _)) =
            parser.peek_nth_token(signed).token
        else {
            break;
        };
        let unit = unit_at(parser, signed + 1);
        if unit.is_none() && !parts.is_empty() {
            break;
        }
        (0..=signed + usize::from(unit.is_some())).for_each(|_| parser.advance_token());
        parts.push(text(match (negative, value.strip_prefix('-')) {
            (true, Some(positive)) => positive.to_owned(),
            (true, None) => format!("-{value}"),
            (false, _) => value,
        }));
        let Some(unit) = unit else { break };
        parts.push(text(if eat(parser, "TO") {
            format!("{unit} TO {}", identifier(parser)?)
        } else {
            unit
        }));
    }
    Ok(Form::Interval.call(name.span, parts))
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
    Ok(Expr::Function(call_with(name, args, Vec::new())))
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
    let function = sides
        .into_iter()
        .find(|(side, _)| eat(parser, side))
        .map_or("trim", |(_, function)| function);
    eat(parser, "FROM");
    let mut args = vec![parser.parse_expr()?];
    if eat(parser, "FROM") || parser.consume_token(&Token::Comma) {
        args.push(parser.parse_expr()?);
    }
    parser.expect_token(&Token::RParen)?;
    Ok(Expr::Function(call(
        Ident::with_span(name.span, function),
        args,
    )))
}

/// The functions that may have keywords in place of commas, such as `substring(s FROM 2 FOR 3)`.
fn keyword_arguments(parser: &mut Parser, name: Ident) -> Parsed<Expr> {
    parser.expect_token(&Token::LParen)?;
    let mut args = vec![match parser.peek_nth_token_ref(1).token.clone() {
        next if name.value.eq_ignore_ascii_case("extract") && is_word(&next, "from") => {
            text(identifier(parser)?.value)
        }
        // Tighter than IN, which ends the first argument of `position`.
        _ => parser.parse_subexpr(20)?,
    }];
    while parser.consume_token(&Token::Comma)
        || ["FROM", "FOR", "PLACING", "IN"]
            .iter()
            .any(|word| eat(parser, word))
    {
        args.push(parser.parse_expr()?);
    }
    parser.expect_token(&Token::RParen)?;
    Ok(Expr::Function(call(name, args)))
}

fn table(parser: &mut Parser, name: Ident) -> Parsed<Expr> {
    let enclosed = parser.consume_token(&Token::LParen);
    let [first, second] = parser.peek_tokens();
    let is_name = !enclosed
        || (matches!(first, Token::Word(_)) && matches!(second, Token::RParen | Token::Period));
    let query = if is_name {
        super::grammar::select_all_from(parser)?
    } else {
        parser.parse_query()?
    };
    if enclosed {
        parser.expect_token(&Token::RParen)?;
    }
    let mut args = vec![Expr::Subquery(query)];
    if eat(parser, "WITH SINGLE PARTITION") {
        args.push(Expr::Tuple(Vec::new()));
    } else if eat(parser, "PARTITION BY") || eat(parser, "DISTRIBUTE BY") {
        args.push(Expr::Tuple(keys(parser, "PARTITION", |parser| {
            parser.parse_expr()
        })?));
    }
    let mut clauses = Vec::new();
    let location = parser.peek_token_ref().span.start;
    if eat(parser, "ORDER BY") || eat(parser, "SORT BY") {
        if args.len() == 1 {
            return fail(
                "ORDER BY after a TABLE argument needs PARTITION BY or WITH SINGLE PARTITION \
                 before it",
                location,
            );
        }
        clauses.push(FunctionArgumentClause::OrderBy(keys(
            parser,
            "ORDER",
            |parser| parser.parse_order_by_expr(),
        )?));
    }
    let name = Ident::with_quote_and_span(MARK, name.span, Form::Table.name());
    let args = args
        .into_iter()
        .map(|arg| FunctionArg::Unnamed(arg.into()))
        .collect();
    Ok(Expr::Function(call_with(name, args, clauses)))
}

/// One key, or several in parentheses: a bare comma would start the function's next argument.
fn keys<T>(parser: &mut Parser, clause: &str, key: fn(&mut Parser) -> Parsed<T>) -> Parsed<Vec<T>> {
    // `(a + b) * 2` is one key, so look at what follows the parentheses.
    let mut depth = 0_usize;
    let closing = (0..).find(|&n| {
        match parser.peek_nth_token_ref(n).token {
            Token::LParen => depth += 1,
            Token::RParen => depth = depth.saturating_sub(1),
            Token::EOF => depth = 0,
            _ => {}
        }
        depth == 0
    });
    let is_list = closing.is_some_and(|n| {
        let after = &parser.peek_nth_token_ref(n + 1).token;
        n > 1
            && (matches!(after, Token::Comma | Token::RParen)
                || is_word(after, "order")
                || is_word(after, "sort"))
    });
    if is_list && !is_word(&parser.peek_nth_token_ref(1).token, "select") {
        return parenthesized(parser, key);
    }
    let only = key(parser)?;
    let [comma, next, after] = parser.peek_tokens_ref();
    let is_column = matches!(&next.token, Token::Word(word) if !matches!(word.keyword, Keyword::NULL | Keyword::TRUE | Keyword::FALSE | Keyword::TABLE));
    let ends_key = ["order", "sort", "asc", "desc", "nulls"]
        .iter()
        .any(|word| is_word(&after.token, word));
    if comma.token == Token::Comma && is_column && ends_key {
        return fail(
            format_args!("Put several {clause} BY keys of a TABLE argument in parentheses"),
            comma.span.start,
        );
    }
    Ok(vec![only])
}
