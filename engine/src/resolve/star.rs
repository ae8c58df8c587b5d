//! `*`, `table.*` and `struct.*`.

use sqlparser::ast::{self, Ident};

use super::Resolver;
use super::scope::{Attribute, Frame, Scope, dotted, unresolved};
use crate::builtins::structure;
use crate::error::refuse;
use crate::types::same_name;
use crate::{Error, Result, class};

impl Resolver<'_> {
    /// The columns that have the qualifier, or else the fields of the struct that it names.
    pub(super) fn star(&mut self, qualifier: &[Ident], scope: &Scope) -> Result<Vec<Attribute>> {
        let innermost = scope.chain().find_map(|scope| match scope.frame {
            Frame::Names(columns) => Some(columns),
            _ => None,
        });
        let mut columns = Vec::new();
        for column in innermost.unwrap_or_default() {
            if column.belongs_to(qualifier) {
                columns.push(Attribute {
                    hidden: false,
                    ..column.clone()
                });
            }
        }
        if !columns.is_empty() {
            return Ok(columns);
        }
        let value = self.look_up(qualifier, scope)?;
        let Some(fields) = value.as_ref().and_then(structure::fields) else {
            return Err(nothing_to_expand(qualifier));
        };
        let attribute = |(name, value)| Attribute::new(name, value);
        Ok(fields?.into_iter().map(attribute).collect())
    }

    /// A `*` in a select list, with the clauses after it.
    pub(super) fn star_item(
        &mut self,
        qualifier: &[Ident],
        options: &ast::WildcardAdditionalOptions,
        scope: &Scope,
    ) -> Result<Vec<Attribute>> {
        let mut columns = except(self.star(qualifier, scope)?, options)?;
        for item in options.opt_replace.iter().flat_map(|clause| &clause.items) {
            let name = &item.column_name;
            let is_named = |column: &Attribute| same_name(&column.name, &name.value);
            let Some(position) = columns.iter().position(is_named) else {
                return Err(not_among(name, &columns));
            };
            // This fails if several columns have the name.
            self.look_up(
                std::slice::from_ref(name),
                &Scope::default().naming(&columns),
            )?;
            let value = self.expr(&item.expr, scope)?;
            columns[position] = Attribute::new(&name.value, value);
        }
        Ok(columns)
    }
}

fn not_among(name: &Ident, columns: &[Attribute]) -> Error {
    let root = Scope::default();
    unresolved(std::slice::from_ref(name), &root.naming(columns)).at(name.span.start)
}

fn nothing_to_expand(qualifier: &[Ident]) -> Error {
    let Some(first) = qualifier.first() else {
        let message = "There are no columns for * to stand for.";
        return Error::invalid(class::INVALID_USAGE_OF_STAR_OR_REGEX, message);
    };
    let name = dotted(qualifier);
    let message = format!("`{name}` is neither a table nor a struct here.");
    Error::invalid(class::CANNOT_RESOLVE_STAR_EXPAND, message).at(first.span.start)
}

/// Applies the `EXCEPT (...)` after a `*`, if there is one.
fn except(
    mut columns: Vec<Attribute>,
    options: &ast::WildcardAdditionalOptions,
) -> Result<Vec<Attribute>> {
    let ast::WildcardAdditionalOptions {
        wildcard_token: _,
        opt_ilike,
        opt_exclude,
        opt_except,
        opt_replace: _,
        opt_rename,
        opt_alias,
    } = options;
    let has_other_clause =
        opt_ilike.is_some() || opt_exclude.is_some() || opt_rename.is_some() || opt_alias.is_some();
    refuse(has_other_clause, "this clause after *")?;
    let Some(except) = opt_except else {
        return Ok(columns);
    };
    for name in std::iter::once(&except.first_element).chain(&except.additional_elements) {
        let is_named = |column: &Attribute| same_name(&column.name, &name.value);
        if !columns.iter().any(is_named) {
            return Err(not_among(name, &columns));
        }
        columns.retain(|column| !is_named(column));
    }
    Ok(columns)
}
