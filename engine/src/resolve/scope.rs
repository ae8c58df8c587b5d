//! What names mean at one place in a query.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::Expr;
use sqlparser::ast::{self, Ident};

use super::Resolver;
use super::cte::Definitions;
use crate::builtins::{Typed, structure};
use crate::types::same_name;
use crate::{Error, Result, class};

/// Something that a name can stand for: a column, an alias or a parameter.
#[derive(Clone, Debug)]
pub(crate) struct Attribute {
    pub name: String,
    /// The table's alias or full name. A query may write any tail of it.
    pub qualifier: Vec<String>,
    pub value: Typed,
    /// One side's column of a USING join, which only a qualified name reaches.
    pub hidden: bool,
}

impl Attribute {
    pub(super) fn new(name: impl Into<String>, value: Typed) -> Self {
        Self {
            name: name.into(),
            qualifier: Vec::new(),
            value,
            hidden: false,
        }
    }

    pub(super) fn belongs_to(&self, qualifier: &[Ident]) -> bool {
        let matches = |(written, own): (&Ident, &String)| same_name(&written.value, own);
        (!self.hidden || !qualifier.is_empty())
            && qualifier.len() <= self.qualifier.len()
            && qualifier
                .iter()
                .rev()
                .zip(self.qualifier.iter().rev())
                .all(matches)
    }
}

/// A chain of frames, searched from the innermost.
#[derive(Clone, Copy, Default)]
pub(crate) struct Scope<'s> {
    pub(super) frame: Frame<'s>,
    pub(super) parent: Option<&'s Scope<'s>>,
}

#[derive(Clone, Copy, Default)]
pub(super) enum Frame<'s> {
    Names(&'s [Attribute]),
    /// The select list, as HAVING and ORDER BY see it.
    Outputs(&'s [Attribute]),
    /// The arguments of an aggregate, where a column wins over an output of the same name.
    Aggregated,
    Windows(&'s [ast::NamedWindowDefinition]),
    With(Definitions<'s>),
    /// Columns beyond this frame belong to an enclosing query.
    #[default]
    Boundary,
}

impl<'s> Scope<'s> {
    pub(super) fn with(&'s self, frame: Frame<'s>) -> Self {
        Self {
            frame,
            parent: Some(self),
        }
    }

    pub(super) fn naming(&'s self, attributes: &'s [Attribute]) -> Self {
        self.with(Frame::Names(attributes))
    }

    pub(super) fn chain(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |scope| scope.parent)
    }

    /// The frames that have names, in the order of search, each with whether it lies in an
    /// enclosing query.
    fn searched(&self) -> Vec<(&'s [Attribute], bool)> {
        let mut frames = Vec::new();
        let mut postponed = Vec::new();
        let mut aggregated = false;
        let mut outer = false;
        for scope in self.chain() {
            match scope.frame {
                Frame::Outputs(attributes) if aggregated => postponed.push((attributes, outer)),
                Frame::Names(attributes) | Frame::Outputs(attributes) => {
                    frames.push((attributes, outer))
                }
                Frame::Aggregated => aggregated = true,
                Frame::Boundary => outer = true,
                Frame::Windows(_) | Frame::With(_) => {}
            }
        }
        [frames, postponed].concat()
    }
}

impl Resolver<'_> {
    /// `a.b.c`, where each part may be a qualifier, the column or a field.
    pub(super) fn look_up(&mut self, parts: &[Ident], scope: &Scope) -> Result<Option<Typed>> {
        for (attributes, outer) in scope.searched() {
            for column in (0..parts.len().min(4)).rev() {
                let mut found = attributes.iter().filter(|each| {
                    same_name(&each.name, &parts[column].value) && each.belongs_to(&parts[..column])
                });
                let Some(first) = found.next() else { continue };
                if let Some(second) = found.find(|other| other.value != first.value) {
                    let full = |each: &Attribute| {
                        each.qualifier
                            .last()
                            .map_or(each.name.clone(), |table| format!("{table}.{}", each.name))
                    };
                    let message = format!(
                        "`{}` is ambiguous: it could be `{}` or `{}`.",
                        dotted(parts),
                        full(first),
                        full(second)
                    );
                    return Err(Error::invalid(class::AMBIGUOUS_REFERENCE, message));
                }
                let value = if outer {
                    self.as_outer(first.value.clone())?
                } else {
                    first.value.clone()
                };
                let field = |value, part: &Ident| {
                    structure::subscript(
                        self.call("[]", vec![value, Typed::literal(part.value.as_str())]),
                    )
                };
                return parts[column + 1..].iter().try_fold(value, field).map(Some);
            }
        }
        Ok(None)
    }

    /// The value as a subquery refers to it.
    pub(super) fn as_outer(&self, Typed { expr, ty }: Typed) -> Result<Typed> {
        let outer = expr.transform(|expr| match expr {
            Expr::Column(column) => {
                let field =
                    datafusion::common::ExprSchema::field_from_column(&self.columns, &column)?
                        .clone();
                Ok(Transformed::yes(Expr::OuterReferenceColumn(field, column)))
            }
            Expr::AggregateFunction(_) | Expr::WindowFunction(_) => Err(Error::unsupported(
                "an aggregate of an enclosing query inside a subquery",
            )
            .into()),
            other => Ok(Transformed::no(other)),
        });
        Ok(Typed::new(outer?.data, ty))
    }
}

pub(super) fn dotted(parts: &[Ident]) -> String {
    parts
        .iter()
        .map(|part| part.value.as_str())
        .collect::<Vec<_>>()
        .join(".")
}

pub(super) fn unresolved(parts: &[Ident], scope: &Scope) -> Error {
    let name = dotted(parts);
    let spelled = |each: &Attribute| match each.qualifier.last() {
        Some(table) if parts.len() > 1 => format!("{table}.{}", each.name),
        _ => each.name.clone(),
    };
    let candidates = scope
        .searched()
        .into_iter()
        .flat_map(|(attributes, _)| attributes)
        .map(spelled);
    Error::invalid(
        class::UNRESOLVED_COLUMN,
        format!("There is no column `{name}` here."),
    )
    .suggesting(&name, candidates)
}
