//! What names mean at one place in a query.

use datafusion::common::ExprSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::Expr;
use sqlparser::ast::{self, Ident};

use super::Resolver;
use super::cte::Definitions;
use crate::builtins::machinery::key;
use crate::builtins::{Typed, structure};
use crate::types::same_name;
use crate::{Error, Result, class};

/// A catalog, a schema and a table.
const MAX_QUALIFIER_PARTS: usize = 3;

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
    /// Makes equal maps compare as equal, whatever the order of their entries.
    pub(super) fn sort_maps(&mut self) {
        if key::has_maps(&self.value.ty) {
            self.value = key::of(self.value.clone());
        }
    }

    pub(super) fn new(name: impl Into<String>, value: Typed) -> Self {
        Self {
            name: name.into(),
            qualifier: Vec::new(),
            value,
            hidden: false,
        }
    }

    pub(super) fn belongs_to(&self, qualifier: &[Ident]) -> bool {
        if qualifier.is_empty() {
            return !self.hidden;
        }
        let mut pairs = qualifier.iter().rev().zip(self.qualifier.iter().rev());
        qualifier.len() <= self.qualifier.len()
            && pairs.all(|(written, own)| same_name(&written.value, own))
    }

    /// `table.column`, or only the name if there is no table.
    fn name_with_table(&self) -> String {
        match self.qualifier.last() {
            Some(table) => format!("{table}.{}", self.name),
            None => self.name.clone(),
        }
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

/// The names of one frame.
struct Names<'s> {
    attributes: &'s [Attribute],
    /// Whether they belong to an enclosing query.
    is_outer: bool,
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

    /// The frames that have names, in the order of search.
    fn search_order(&self) -> Vec<Names<'s>> {
        let mut frames = Vec::new();
        let mut postponed = Vec::new();
        let mut is_aggregated = false;
        let mut is_outer = false;
        for scope in self.chain() {
            let names = |attributes| Names {
                attributes,
                is_outer,
            };
            match scope.frame {
                Frame::Outputs(attributes) if is_aggregated => postponed.push(names(attributes)),
                Frame::Names(attributes) | Frame::Outputs(attributes) => {
                    frames.push(names(attributes))
                }
                Frame::Aggregated => is_aggregated = true,
                Frame::Boundary => is_outer = true,
                Frame::Windows(_) | Frame::With(_) => {}
            }
        }
        frames.extend(postponed);
        frames
    }
}

impl Resolver<'_> {
    /// `a.b.c`, where each part may be a qualifier, the column or a field.
    pub(super) fn look_up(&mut self, parts: &[Ident], scope: &Scope) -> Result<Option<Typed>> {
        for names in scope.search_order() {
            // The reading with the longest qualifier wins.
            for column in (0..parts.len().min(MAX_QUALIFIER_PARTS + 1)).rev() {
                let Some(attribute) = find(names.attributes, parts, column)? else {
                    continue;
                };
                let mut value = attribute.value.clone();
                if names.is_outer {
                    value = self.as_outer(value)?;
                }
                for field in &parts[column + 1..] {
                    let key = Typed::literal(field.value.as_str());
                    value = structure::subscript(self.call("[]", vec![value, key]))?;
                }
                return Ok(Some(value));
            }
        }
        Ok(None)
    }

    /// The value as a subquery refers to it.
    pub(super) fn as_outer(&self, Typed { expr, ty }: Typed) -> Result<Typed> {
        let outer = expr.transform(|expr| match expr {
            Expr::Column(column) => {
                let field = self.columns.field_from_column(&column)?.clone();
                Ok(Transformed::yes(Expr::OuterReferenceColumn(field, column)))
            }
            Expr::AggregateFunction(_) | Expr::WindowFunction(_) => {
                let what = "an aggregate of an enclosing query inside a subquery";
                Err(Error::unsupported(what).into())
            }
            other => Ok(Transformed::no(other)),
        });
        Ok(Typed::new(outer?.data, ty))
    }
}

/// The attribute that `parts[column]` names, with the parts before it as its qualifier.
fn find<'s>(
    attributes: &'s [Attribute],
    parts: &[Ident],
    column: usize,
) -> Result<Option<&'s Attribute>> {
    let name = &parts[column].value;
    let qualifier = &parts[..column];
    let mut matching = attributes
        .iter()
        .filter(|each| same_name(&each.name, name) && each.belongs_to(qualifier));
    let Some(first) = matching.next() else {
        return Ok(None);
    };
    if let Some(second) = matching.find(|other| other.value != first.value) {
        let message = format!(
            "`{}` is ambiguous: it could be `{}` or `{}`.",
            dotted(parts),
            first.name_with_table(),
            second.name_with_table()
        );
        return Err(Error::invalid(class::AMBIGUOUS_REFERENCE, message));
    }
    Ok(Some(first))
}

pub(super) fn dotted(parts: &[Ident]) -> String {
    let names: Vec<_> = parts.iter().map(|part| part.value.as_str()).collect();
    names.join(".")
}

pub(super) fn unresolved(parts: &[Ident], scope: &Scope) -> Error {
    let name = dotted(parts);
    let spelled = |attribute: &Attribute| match parts.len() {
        0 | 1 => attribute.name.clone(),
        _ => attribute.name_with_table(),
    };
    let frames = scope.search_order();
    let candidates = frames
        .iter()
        .flat_map(|names| names.attributes)
        .map(spelled);
    let message = format!("There is no column `{name}` here.");
    Error::invalid(class::UNRESOLVED_COLUMN, message).suggesting(&name, candidates)
}
