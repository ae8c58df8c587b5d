//! The name of an object, before it is looked up.

use std::fmt;

use sqlparser::ast;
use sqlparser::tokenizer::Location;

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

    pub(crate) fn from_ast(name: &ast::ObjectName) -> Self {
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
