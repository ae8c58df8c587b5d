//! GRANT, REVOKE, SHOW GRANTS and ALTER ... OWNER TO.

use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::statement::{Command, Securable};
use super::{Parsed, eat, expect, grammar, identifier, is_word, name, string};
use crate::catalog::{Kind, Name, Privilege};

pub(super) fn grant(parser: &mut Parser, revoke: bool) -> Parsed<Command> {
    let mut privileges = vec![privilege(parser)?];
    while parser.consume_token(&Token::Comma) {
        privileges.push(privilege(parser)?);
    }
    expect(parser, "ON")?;
    let on = securable(parser)?;
    expect(parser, if revoke { "FROM" } else { "TO" })?;
    Ok(Command::Grant {
        revoke,
        privileges,
        on,
        principal: principal(parser)?,
    })
}

pub(super) fn show_grants(parser: &mut Parser) -> Parsed<Command> {
    let _ = eat(parser, "TO") || eat(parser, "FOR");
    let next = &parser.peek_token_ref().token;
    let named = !is_word(next, "on") && !matches!(next, Token::EOF | Token::SemiColon);
    let principal = named.then(|| principal(parser)).transpose()?;
    Ok(Command::ShowGrants {
        principal,
        on: eat(parser, "ON").then(|| securable(parser)).transpose()?,
    })
}

pub(super) fn set_owner(parser: &mut Parser) -> Parsed<Command> {
    let Some(kind) = grammar::kind(parser) else {
        return parser.expected_ref(
            "CATALOG, SCHEMA, TABLE, VIEW or FUNCTION",
            parser.peek_token_ref(),
        );
    };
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
    // Databricks takes `USE_CATALOG` as well as `USE CATALOG`.
    let spelled = |privilege: &Privilege| {
        eat(parser, privilege.name()) || eat(parser, &privilege.name().replace(' ', "_"))
    };
    Privilege::EACH.into_iter().find(spelled).map_or_else(
        || parser.expected_ref("a privilege", parser.peek_token_ref()),
        Ok,
    )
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
    Ok(if quoted {
        string(parser)?
    } else {
        identifier(parser)?.value
    }
    .to_lowercase())
}
