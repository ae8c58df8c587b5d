//! What a parsed statement looks like.

use std::fmt;

use sqlparser::ast;
use sqlparser::tokenizer::Location;

use crate::catalog::{Column, Function, Kind, Privilege};

/// A parsed statement.
#[derive(Debug)]
pub struct Statement(pub(crate) Command);

#[derive(Debug)]
pub(crate) enum Command {
    Query(Box<ast::Query>),
    Explain {
        analyze: bool,
        verbose: bool,
        query: Box<ast::Query>,
    },
    Create(Box<Create>),
    Drop {
        kind: Kind,
        name: Name,
        temporary: bool,
        if_exists: bool,
        cascade: bool,
    },
    Insert {
        table: Name,
        columns: Vec<String>,
        overwrite: bool,
        query: Box<ast::Query>,
    },
    /// Without a kind, a name of one part is a schema.
    Use {
        kind: Option<Kind>,
        name: Name,
    },
    SetTimeZone(String),
    Grant {
        revoke: bool,
        privileges: Vec<Privilege>,
        on: Securable,
        principal: String,
    },
    SetOwner {
        on: Securable,
        principal: String,
    },
    Show {
        kind: Kind,
        within: Option<Name>,
        pattern: Option<String>,
        origin: Origin,
    },
    ShowGrants {
        principal: Option<String>,
        on: Option<Securable>,
    },
    Describe {
        kind: Kind,
        name: Name,
        extended: bool,
    },
    DescribeQuery(Box<ast::Query>),
}

/// Which functions SHOW FUNCTIONS lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    All,
    User,
    System,
}

#[derive(Debug)]
pub(crate) struct Create {
    pub name: Name,
    pub temporary: bool,
    pub existing: Existing,
    pub comment: Option<String>,
    pub definition: Definition,
}

/// What CREATE does when the name is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Existing {
    Fail,
    Replace,
    Keep,
}

#[derive(Debug)]
pub(crate) enum Definition {
    Catalog,
    Schema,
    Table {
        columns: Vec<Column>,
        query: Option<Box<ast::Query>>,
    },
    View {
        columns: Vec<(String, Option<String>)>,
        query: Box<ast::Query>,
        text: String,
    },
    Function(Function),
}

/// What a privilege is granted on.
#[derive(Debug)]
pub(crate) struct Securable {
    pub kind: Kind,
    pub name: Name,
}

/// A name of one or more parts, in lower case, as the statement wrote it.
#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub parts: Vec<String>,
    pub location: Location,
}

impl Name {
    pub(crate) fn new<'a>(parts: impl IntoIterator<Item = &'a ast::Ident>) -> Self {
        let mut parts = parts.into_iter().peekable();
        let location = parts
            .peek()
            .map_or(Location::empty(), |part| part.span.start);
        Self {
            parts: parts.map(|part| part.value.to_lowercase()).collect(),
            location,
        }
    }

    pub(crate) fn of(name: &ast::ObjectName) -> Self {
        Self::new(name.0.iter().filter_map(ast::ObjectNamePart::as_ident))
    }

    /// The name, if it has no qualifier.
    pub(crate) fn simple(&self) -> Option<&str> {
        match &self.parts[..] {
            [only] => Some(only),
            _ => None,
        }
    }

    pub(crate) fn last(&self) -> &str {
        self.parts.last().map_or("", String::as_str)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.parts.join("."))
    }
}
