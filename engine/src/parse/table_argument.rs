//! The TABLE argument of a table function.
//!
//! In sqlparser's tree it is a call of [`Form::Table`]. The first argument is the query. A second
//! one is the tuple of partition keys, which is empty for WITH SINGLE PARTITION.

use sqlparser::ast::{self, Expr, FunctionArg, FunctionArgExpr, FunctionArgumentClause, Ident};
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::forms::{self, Form};
use super::{Parsed, eat, eat_any, fail, grammar, is_any_word, is_word, parenthesized};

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

    /// The key of its last clause, and that clause's words, if it has only one.
    pub(crate) fn last_single_key(&self) -> Option<(String, &'static str)> {
        match (self.partition_by, self.order_by) {
            (_, [key]) => Some((key.to_string(), "ORDER BY")),
            ([key], []) => Some((key.to_string(), "PARTITION BY")),
            _ => None,
        }
    }
}

/// Reads what follows the word TABLE.
pub(super) fn parse(parser: &mut Parser, keyword: Ident) -> Parsed<Expr> {
    let mut args = vec![Expr::Subquery(query(parser)?)];
    if eat(parser, "WITH SINGLE PARTITION") {
        args.push(Expr::Tuple(Vec::new()));
    } else if eat_any(parser, &["PARTITION BY", "DISTRIBUTE BY"]) {
        let partition_by = keys(parser, "PARTITION", |parser| parser.parse_expr())?;
        args.push(Expr::Tuple(partition_by));
    }
    let is_partitioned = args.len() > 1;

    let mut clauses = Vec::new();
    let location = parser.peek_token_ref().span.start;
    if eat_any(parser, &["ORDER BY", "SORT BY"]) {
        if !is_partitioned {
            let message = "ORDER BY after a TABLE argument needs PARTITION BY or WITH SINGLE \
                           PARTITION before it";
            return fail(message, location);
        }
        let order_by = keys(parser, "ORDER", |parser| parser.parse_order_by_expr())?;
        clauses.push(FunctionArgumentClause::OrderBy(order_by));
    }
    let name = Form::Table.ident(keyword.span);
    Ok(forms::call_with(name, forms::unnamed(args), clauses))
}

/// `name`, `(name)` or `(query)`.
fn query(parser: &mut Parser) -> Parsed<Box<ast::Query>> {
    let enclosed = parser.consume_token(&Token::LParen);
    let [first, second] = parser.peek_tokens();
    let is_name = !enclosed
        || (matches!(first, Token::Word(_)) && matches!(second, Token::RParen | Token::Period));
    let query = if is_name {
        grammar::select_all_from(parser)?
    } else {
        parser.parse_query()?
    };
    if enclosed {
        parser.expect_token(&Token::RParen)?;
    }
    Ok(query)
}

/// One key, or several in parentheses: a bare comma would start the function's next argument.
fn keys<T>(parser: &mut Parser, clause: &str, key: fn(&mut Parser) -> Parsed<T>) -> Parsed<Vec<T>> {
    if starts_key_list(parser) {
        return parenthesized(parser, key);
    }
    let only = key(parser)?;

    // `PARTITION BY a, b ORDER BY c` cannot have meant `b` as the next argument.
    let [comma, next, after] = parser.peek_tokens_ref();
    let ends_key = is_any_word(&after.token, &["order", "sort", "asc", "desc", "nulls"]);
    if comma.token == Token::Comma && may_be_column(&next.token) && ends_key {
        let message = format!("Put several {clause} BY keys of a TABLE argument in parentheses");
        return fail(message, comma.span.start);
    }
    Ok(vec![only])
}

fn may_be_column(token: &Token) -> bool {
    let Token::Word(word) = token else {
        return false;
    };
    !matches!(
        word.keyword,
        Keyword::NULL | Keyword::TRUE | Keyword::FALSE | Keyword::TABLE
    )
}

/// `(a + b) * 2` is one key, so this looks at what follows the parentheses.
fn starts_key_list(parser: &Parser) -> bool {
    let closing = closing_parenthesis(parser);
    let after = &parser.peek_nth_token_ref(closing + 1).token;
    let ends_clause =
        matches!(after, Token::Comma | Token::RParen) || is_any_word(after, &["order", "sort"]);
    let is_subquery = is_word(&parser.peek_nth_token_ref(1).token, "select");
    closing > 1 && ends_clause && !is_subquery
}

/// How far ahead the parenthesis that comes next is closed, or 0 if none comes next.
fn closing_parenthesis(parser: &Parser) -> usize {
    let mut depth = 0_usize;
    let mut ahead = 0;
    loop {
        match parser.peek_nth_token_ref(ahead).token {
            Token::LParen => depth += 1,
            Token::RParen => depth = depth.saturating_sub(1),
            Token::EOF => depth = 0,
            _ => {}
        }
        if depth == 0 {
            return ahead;
        }
        ahead += 1;
    }
}
