//! What a parsed statement looks like.

use sqlparser::ast;

use crate::catalog::{Column, Existing, Function, Kind, Name, Privilege};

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
    Drop(DropObject),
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
    Function(Box<Function>),
}

#[derive(Debug)]
pub(crate) struct DropObject {
    pub kind: Kind,
    pub name: Name,
    /// DROP TEMPORARY, which never means a persistent object.
    pub temporary: bool,
    pub if_exists: bool,
    pub cascade: bool,
}

/// What a privilege is granted on.
#[derive(Debug)]
pub(crate) struct Securable {
    pub kind: Kind,
    pub name: Name,
}
