//! GRANT, REVOKE, SHOW GRANTS and ALTER ... OWNER TO.

use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::statement::{Command, Securable};
use super::{
    Parsed, eat, eat_any, expect, expected, grammar, identifier, is_at_end, is_word, name, string,
};
use crate::catalog::{Kind, Name, Privilege};

pub(super) fn grant(parser: &mut Parser) -> Parsed<Command> {
    let (privileges, on) = privileges_on(parser)?;
    expect(parser, "TO")?;
    Ok(Command::Grant {
        revoke: false,
        privileges,
        on,
        principal: principal(parser)?,
    })
}

pub(super) fn revoke(parser: &mut Parser) -> Parsed<Command> {
    let (privileges, on) = privileges_on(parser)?;
    expect(parser, "FROM")?;
    Ok(Command::Grant {
        revoke: true,
        privileges,
        on,
        principal: principal(parser)?,
    })
}

/// `privilege, ... ON securable`.
fn privileges_on(parser: &mut Parser) -> Parsed<(Vec<Privilege>, Securable)> {
    let mut privileges = vec![privilege(parser)?];
    while parser.consume_token(&Token::Comma) {
        privileges.push(privilege(parser)?);
    }
    expect(parser, "ON")?;
    Ok((privileges, securable(parser)?))
}

pub(super) fn show_grants(parser: &mut Parser) -> Parsed<Command> {
    eat_any(parser, &["TO", "FOR"]);
    let mut grantee = None;
    if !is_word(&parser.peek_token_ref().token, "on") && !is_at_end(parser) {
        grantee = Some(principal(parser)?);
    }
    let mut on = None;
    if eat(parser, "ON") {
        on = Some(securable(parser)?);
    }
    Ok(Command::ShowGrants {
        principal: grantee,
        on,
    })
}

pub(super) fn set_owner(parser: &mut Parser) -> Parsed<Command> {
    let kind = grammar::expect_kind(parser)?;
    let on = Securable {
        kind,
        name: name(parser)?,
    };
    eat(parser, "SET");
    expect(parser, "OWNER TO")?;
    Ok(Command::SetOwner {
        on,
        principal: principal(parser)?,
    })
}

fn privilege(parser: &mut Parser) -> Parsed<Privilege> {
    for privilege in Privilege::EACH {
        // Databricks takes `USE_CATALOG` as well as `USE CATALOG`.
        if eat(parser, privilege.name()) || eat(parser, &privilege.name().replace(' ', "_")) {
            return Ok(privilege);
        }
    }
    expected(parser, "a privilege")
}

fn securable(parser: &mut Parser) -> Parsed<Securable> {
    let location = parser.peek_token_ref().span.start;
    let (kind, parts) = if eat(parser, "METASTORE") {
        (Kind::Metastore, Vec::new())
    } else if eat(parser, "ANY FILE") {
        (Kind::AnyFile, Vec::new())
    } else if eat(parser, "ANY PACKAGE") {
        (Kind::AnyPackage, Vec::new())
    } else if eat(parser, "SECRET SCOPE") {
        (Kind::SecretScope, vec![principal(parser)?])
    } else {
        return Ok(Securable {
            kind: grammar::kind(parser).unwrap_or(Kind::Table),
            name: name(parser)?,
        });
    };
    Ok(Securable {
        kind,
        name: Name { parts, location },
    })
}

/// A name that may also be written as a string.
fn principal(parser: &mut Parser) -> Parsed<String> {
    let quoted = matches!(parser.peek_token_ref().token, Token::SingleQuotedString(_));
    let name = if quoted {
        string(parser)?
    } else {
        identifier(parser)?.value
    };
    Ok(name.to_lowercase())
}
