//! The statements other than queries, functions and grants.

use sqlparser::ast;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::statement::{Command, Create, Definition, DropObject, Origin};
use super::{
    Parsed, data_type, eat, eat_any, eat_choice, expect, expected, fail, function, governance,
    identifier, is_any_word, is_word, name, parenthesized, string, with_text,
};
use crate::catalog::{Column, Existing, Kind, Name};

pub(super) fn statement(parser: &mut Parser, sql: &str) -> Parsed<Command> {
    if starts_query(parser, 0) {
        return query(parser).map(Command::Query);
    }
    let first = parser.next_token();
    match first.token.to_string().to_uppercase().as_str() {
        "EXPLAIN" => explain(parser),
        "CREATE" => create(parser, sql),
        "DROP" => drop(parser),
        "INSERT" => insert(parser),
        "USE" => Ok(Command::Use {
            kind: kind_before_name(parser),
            name: name(parser)?,
        }),
        "SET" => set(parser),
        "SHOW" => show(parser),
        "DESCRIBE" | "DESC" => describe(parser),
        "GRANT" => governance::grant(parser),
        "REVOKE" => governance::revoke(parser),
        "ALTER" => governance::set_owner(parser),
        _ => parser.expected(
            "a query, or EXPLAIN, CREATE, DROP, INSERT, USE, SET, SHOW, DESCRIBE, GRANT, REVOKE \
             or ALTER",
            first,
        ),
    }
}

/// Whether a query starts `n` tokens ahead.
fn starts_query(parser: &Parser, n: usize) -> bool {
    let token = &parser.peek_nth_token_ref(n).token;
    *token == Token::LParen || is_any_word(token, &["select", "with", "table"])
}

fn query(parser: &mut Parser) -> Parsed<Box<ast::Query>> {
    if eat(parser, "TABLE") {
        select_all_from(parser)
    } else {
        parser.parse_query()
    }
}

/// Reads a table's name, as the query `SELECT * FROM name`.
pub(super) fn select_all_from(parser: &mut Parser) -> Parsed<Box<ast::Query>> {
    let start = parser.index();
    name(parser)?;
    let select = super::inline_tables::select_all().map(TokenWithSpan::wrap);
    let name_tokens = (start..parser.index()).map(|index| parser.token_at(index).clone());
    let tokens = select.into_iter().chain(name_tokens);
    Parser::new(&super::dialect::Spark::default())
        .with_tokens_with_locations(tokens.collect())
        .parse_query()
}

fn explain(parser: &mut Parser) -> Parsed<Command> {
    let analyze = eat(parser, "ANALYZE");
    let verbose = eat(parser, "EXTENDED");
    eat(parser, "FORMATTED");
    if !starts_query(parser, 0) {
        return expected(parser, "a query");
    }
    Ok(Command::Explain {
        analyze,
        verbose,
        query: query(parser)?,
    })
}

pub(super) fn kind(parser: &mut Parser) -> Option<Kind> {
    use Kind::*;
    let words = [
        ("CATALOG", Catalog),
        ("SCHEMA", Schema),
        ("DATABASE", Schema),
        ("TABLE", Table),
        ("VIEW", View),
        ("FUNCTION", Function),
    ];
    eat_choice(parser, &words)
}

/// An optional kind. A lone word is the name, whatever it spells.
fn kind_before_name(parser: &mut Parser) -> Option<Kind> {
    match parser.peek_nth_token_ref(1).token {
        Token::Word(_) => kind(parser),
        _ => None,
    }
}

pub(super) fn expect_kind(parser: &mut Parser) -> Parsed<Kind> {
    match kind(parser) {
        Some(kind) => Ok(kind),
        None => expected(parser, "CATALOG, SCHEMA, TABLE, VIEW or FUNCTION"),
    }
}

fn temporary(parser: &mut Parser) -> bool {
    eat_any(parser, &["TEMPORARY", "TEMP"])
}

pub(super) fn comment(parser: &mut Parser) -> Parsed<Option<String>> {
    if !eat(parser, "COMMENT") {
        return Ok(None);
    }
    string(parser).map(Some)
}

fn create(parser: &mut Parser, sql: &str) -> Parsed<Command> {
    let location = parser.peek_token_ref().span.start;
    let replace = eat(parser, "OR REPLACE");
    let temporary = temporary(parser);
    let kind = expect_kind(parser)?;
    let existing = match (replace, eat(parser, "IF NOT EXISTS")) {
        (true, true) => return fail("OR REPLACE and IF NOT EXISTS exclude each other", location),
        (true, false) => Existing::Replace,
        (false, true) => Existing::Keep,
        (false, false) => Existing::Fail,
    };
    let name = name(parser)?;
    let (definition, comment) = match kind {
        Kind::Function => function::definition(parser, sql)?,
        Kind::View => view(parser, sql)?,
        Kind::Table => table(parser)?,
        _ if replace || temporary => {
            let message = "A catalog or schema cannot be replaced or temporary";
            return fail(message, location);
        }
        Kind::Schema => (Definition::Schema, comment(parser)?),
        _ => (Definition::Catalog, comment(parser)?),
    };
    Ok(Command::Create(Box::new(Create {
        name,
        temporary,
        existing,
        comment,
        definition,
    })))
}

fn view(parser: &mut Parser, sql: &str) -> Parsed<(Definition, Option<String>)> {
    let mut columns = Vec::new();
    if parser.peek_token_ref().token == Token::LParen {
        columns = parenthesized(parser, |parser| {
            Ok((identifier(parser)?.value, comment(parser)?))
        })?;
    }
    let comment = comment(parser)?;
    expect(parser, "AS")?;
    let (query, text) = with_text(parser, sql, |parser| parser.parse_query())?;
    let view = Definition::View {
        columns,
        query,
        text,
    };
    Ok((view, comment))
}

fn table(parser: &mut Parser) -> Parsed<(Definition, Option<String>)> {
    let declared = parser.peek_token_ref().token == Token::LParen;
    let columns = if declared {
        columns(parser)?
    } else {
        Vec::new()
    };
    // Both name how Databricks stores rows, which a query cannot tell.
    if eat(parser, "USING") && !eat_any(parser, &["DELTA", "PARQUET"]) {
        return expected(parser, "DELTA or PARQUET");
    }
    let comment = comment(parser)?;
    let query = if declared {
        None
    } else {
        expect(parser, "AS")?;
        Some(query(parser)?)
    };
    Ok((Definition::Table { columns, query }, comment))
}

pub(super) fn columns(parser: &mut Parser) -> Parsed<Vec<Column>> {
    let location = parser.peek_token_ref().span.start;
    let columns = parenthesized(parser, |parser| {
        let name = identifier(parser)?.value;
        let data_type = data_type::data_type(parser)?.into();
        Ok(Column {
            name,
            data_type,
            not_null: eat(parser, "NOT NULL"),
            comment: comment(parser)?,
        })
    })?;
    if columns.is_empty() {
        fail("Expected at least one column", location)
    } else {
        Ok(columns)
    }
}

fn drop(parser: &mut Parser) -> Parsed<Command> {
    let temporary = temporary(parser);
    let kind = expect_kind(parser)?;
    let if_exists = eat(parser, "IF EXISTS");
    // Spark takes "t" for a string, but that is how pandas names the table that it replaces.
    let name = match parser.peek_token() {
        TokenWithSpan {
            token: Token::SingleQuotedString(_),
            span,
        } if kind == Kind::Table => Name::new(&[ast::Ident::with_span(span, string(parser)?)]),
        _ => name(parser)?,
    };
    let is_container = matches!(kind, Kind::Catalog | Kind::Schema);
    let cascade = is_container && !eat(parser, "RESTRICT") && eat(parser, "CASCADE");
    Ok(Command::Drop(DropObject {
        kind,
        name,
        temporary,
        if_exists,
        cascade,
    }))
}

fn insert(parser: &mut Parser) -> Parsed<Command> {
    let overwrite = eat(parser, "OVERWRITE");
    if !overwrite {
        expect(parser, "INTO")?;
    }
    eat(parser, "TABLE");
    let table = name(parser)?;
    let mut columns = Vec::new();
    if parser.peek_token_ref().token == Token::LParen && !starts_query(parser, 1) {
        columns = parenthesized(parser, |parser| Ok(identifier(parser)?.value))?;
    }
    Ok(Command::Insert {
        table,
        columns,
        overwrite,
        query: query(parser)?,
    })
}

fn set(parser: &mut Parser) -> Parsed<Command> {
    if eat(parser, "TIME ZONE") {
        return string(parser).map(Command::SetTimeZone);
    }
    let key = name(parser)?;
    if !["timezone", "spark.sql.session.timezone"].contains(&key.to_string().as_str()) {
        let message = format!("`{key}` cannot be set: the time zone is the only setting");
        return fail(message, key.location);
    }
    parser.expect_token(&Token::Eq)?;
    let mut zone = String::new();
    loop {
        match parser.peek_token().token {
            Token::EOF | Token::SemiColon => return Ok(Command::SetTimeZone(zone)),
            Token::SingleQuotedString(text) => zone += &text,
            other => zone += &other.to_string(),
        }
        parser.advance_token();
    }
}

fn show(parser: &mut Parser) -> Parsed<Command> {
    use Kind::*;
    if eat_any(parser, &["GRANTS", "GRANT"]) {
        return governance::show_grants(parser);
    }
    let choices = [
        ("USER FUNCTIONS", (Function, Origin::User)),
        ("SYSTEM FUNCTIONS", (Function, Origin::System)),
        ("ALL FUNCTIONS", (Function, Origin::All)),
        ("CATALOGS", (Catalog, Origin::All)),
        ("SCHEMAS", (Schema, Origin::All)),
        ("DATABASES", (Schema, Origin::All)),
        ("TABLES", (Table, Origin::All)),
        ("VIEWS", (View, Origin::All)),
        ("FUNCTIONS", (Function, Origin::All)),
    ];
    let Some((kind, origin)) = eat_choice(parser, &choices) else {
        return expected(
            parser,
            "CATALOGS, SCHEMAS, TABLES, VIEWS, FUNCTIONS or GRANTS",
        );
    };
    let mut within = None;
    if kind != Catalog && eat_any(parser, &["IN", "FROM"]) {
        within = Some(name(parser)?);
    }
    let mut pattern = None;
    if eat(parser, "LIKE") || matches!(parser.peek_token_ref().token, Token::SingleQuotedString(_))
    {
        pattern = Some(string(parser)?);
    }
    Ok(Command::Show {
        kind,
        within,
        pattern,
        origin,
    })
}

fn describe(parser: &mut Parser) -> Parsed<Command> {
    let is_query = starts_query(parser, 0) && !is_word(&parser.peek_token_ref().token, "table");
    if is_query || (starts_query(parser, 1) && eat(parser, "QUERY")) {
        return query(parser).map(Command::DescribeQuery);
    }
    let kind = kind_before_name(parser).unwrap_or(Kind::Table);
    let extended = eat_any(parser, &["EXTENDED", "FORMATTED"]);
    Ok(Command::Describe {
        kind,
        name: name(parser)?,
        extended,
    })
}
