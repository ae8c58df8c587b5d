//! Calls in expressions: which kind of function a name is, and the clauses around its arguments.

use arrow::datatypes::DataType;
use sqlparser::ast::{
    FunctionArg, FunctionArgExpr, FunctionArgumentClause, FunctionArguments, Ident, {self},
};

use super::deferred::Deferred;
use super::query::sort_expr;
use super::scope::{Frame, Scope};
use super::{Resolver, arguments, lambda, naming};
use crate::builtins::aggregate::{
    Clauses, {self},
};
use crate::builtins::{
    Typed, array, structure, {self},
};
use crate::catalog::Name;
use crate::error::refuse;
use crate::parse::Form;
use crate::{Error, Result, class};

/// The functions that need more than their arguments' values, and so are resolved here.
const SPECIAL: [&str; 7] = [
    "grouping",
    "grouping_id",
    "range",
    "read_files",
    "secret",
    "struct",
    "try_secret",
];

/// The name of every built-in function.
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    builtins::names().chain(lambda::NAMES).chain(SPECIAL)
}

pub(super) fn parts(name: &ast::ObjectName) -> Vec<Ident> {
    name.0
        .iter()
        .filter_map(ast::ObjectNamePart::as_ident)
        .cloned()
        .collect()
}

fn argument_list(function: &ast::Function) -> Result<&ast::FunctionArgumentList> {
    match (
        &function.args,
        &function.parameters,
        function.uses_odbc_syntax,
    ) {
        (FunctionArguments::List(list), FunctionArguments::None, false) => Ok(list),
        _ => Err(Error::unsupported("this form of a call")),
    }
}

/// The arguments of a call that may have none of an aggregate's clauses.
pub(super) fn plain_arguments(function: &ast::Function) -> Result<&[FunctionArg]> {
    let ast::Function {
        name,
        filter,
        null_treatment,
        over,
        within_group,
        args: _,
        parameters: _,
        uses_odbc_syntax: _,
    } = function;
    let ast::FunctionArgumentList {
        duplicate_treatment,
        args,
        clauses,
    } = argument_list(function)?;
    if filter.is_some()
        || null_treatment.is_some()
        || over.is_some()
        || !within_group.is_empty()
        || duplicate_treatment.is_some()
        || !clauses.is_empty()
    {
        let message = format!(
            "`{name}` is not an aggregate, so it cannot have DISTINCT, FILTER, OVER or an order."
        );
        return Err(Error::invalid(
            class::FUNCTION_WITH_UNSUPPORTED_SYNTAX,
            message,
        ));
    }
    Ok(args)
}

/// Arguments that must be neither named nor `*`.
pub(super) fn expressions(args: &[FunctionArg]) -> Result<Vec<&ast::Expr>> {
    let each = args.iter().map(|arg| match arg {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Ok(expr),
        other => Err(Error::invalid(
            class::NAMED_PARAMETERS_NOT_SUPPORTED,
            format!("`{other}` cannot be an argument here."),
        )),
    });
    each.collect()
}

impl Resolver<'_> {
    pub(super) fn function_call(
        &mut self,
        function: &ast::Function,
        scope: &Scope,
    ) -> Result<Typed> {
        let name = Name::from_ast(&function.name);
        if let Some(form) = Form::of(&function.name) {
            return self.form(form, &expressions(&argument_list(function)?.args)?, scope);
        }
        let built_in = name
            .simple()
            .filter(|_| !self.has_temporary_function(&name))
            .unwrap_or_default();
        if let Some(build) = aggregate::named(built_in) {
            let scope = &if function.over.is_some() {
                *scope
            } else {
                scope.with(Frame::Aggregated)
            };
            let args = self.aggregated(built_in, &argument_list(function)?.args, scope)?;
            let clauses = self.clauses(function, scope)?;
            clauses.check(built_in)?;
            return build(self.call(built_in, args), clauses);
        }
        let args = plain_arguments(function)?;
        if lambda::NAMES.contains(&built_in) && (built_in != "array_sort" || args.len() > 1) {
            return self.higher_order(built_in, &expressions(args)?, scope);
        }
        let value = match (built_in, builtins::scalar(built_in)) {
            ("struct", _) => structure::of(self.named(args, scope)?),
            ("arrays_zip", _) => {
                let (names, values): (Vec<_>, _) = self.named(args, scope)?.into_iter().unzip();
                let names = names.into_iter().enumerate().map(|(n, name)| {
                    if name == format!("col{}", n + 1) {
                        n.to_string()
                    } else {
                        name
                    }
                });
                array::zip(self.call(built_in, values), names.collect())?
            }
            ("secret" | "try_secret", _) => self
                .positional(args, scope)
                .and_then(|args| self.secret(built_in, args))?,
            ("grouping" | "grouping_id", _) => {
                let keys = self.positional(args, &scope.with(Frame::Aggregated))?;
                let keys = self
                    .call(built_in, keys)
                    .arity(if built_in == "grouping" {
                        1..=1
                    } else {
                        0..=63
                    })?
                    .args;
                let bits = self.defer(
                    Deferred::Grouping,
                    keys.into_iter().map(|key| key.expr).collect(),
                    DataType::Int64,
                );
                if built_in == "grouping" {
                    bits.to(&DataType::Int8)
                } else {
                    bits
                }
            }
            (_, Some(build)) => {
                // The unit of `timestampadd(DAY, ...)` and its kin is a keyword.
                let takes_unit = args.len() == 3
                    && [
                        "timestampadd",
                        "timestampdiff",
                        "timediff",
                        "dateadd",
                        "date_add",
                        "datediff",
                        "date_diff",
                    ]
                    .contains(&built_in);
                let unit = args
                    .first()
                    .filter(|_| takes_unit)
                    .map(|unit| Typed::literal(unit.to_string()));
                let rest = self.positional(&args[usize::from(takes_unit)..], scope)?;
                let mut values: Vec<_> = unit.into_iter().chain(rest).collect();
                let value = if builtins::repeats_first_argument(built_in) && !values.is_empty() {
                    self.repeating(values.remove(0), |resolver, first| {
                        values.insert(0, first);
                        build(resolver.call(built_in, values))
                    })?
                } else {
                    build(self.call(built_in, values))?
                };
                self.volatile_uses +=
                    usize::from(matches!(built_in, "rand" | "random" | "uuid" | "shuffle"));
                value
            }
            _ if self.is_generator(&name) => {
                let message = format!(
                    "`{name}` gives rows, so it must be a whole item of the select list, or be \
                     in FROM."
                );
                return Err(Error::invalid(
                    class::GENERATOR_NESTED_IN_EXPRESSIONS,
                    message,
                ));
            }
            _ => {
                let (found, definition) = self.function(&name, false)?;
                self.routine(
                    &found,
                    &definition,
                    arguments::bind(&found, &definition, args)?,
                    scope,
                )?
            }
        };
        Ok(value)
    }

    /// The values of a built-in function's arguments. A `*` stands for several.
    pub(super) fn positional(&mut self, args: &[FunctionArg], scope: &Scope) -> Result<Vec<Typed>> {
        if let Some(named) = args
            .iter()
            .find(|arg| !matches!(arg, FunctionArg::Unnamed(_)))
        {
            return Err(Error::invalid(
                class::NAMED_PARAMETERS_NOT_SUPPORTED,
                format!("A built-in function takes no named argument such as `{named}`."),
            ));
        }
        Ok(self
            .named(args, scope)?
            .into_iter()
            .map(|(_, value)| value)
            .collect())
    }

    /// The arguments, with the names that they would have as fields of a struct.
    fn named(&mut self, args: &[FunctionArg], scope: &Scope) -> Result<Vec<(String, Typed)>> {
        let mut values = Vec::new();
        for arg in args {
            let qualifier = match arg {
                FunctionArg::Named {
                    name,
                    arg: FunctionArgExpr::Expr(expr),
                    operator: _,
                } => {
                    values.push((name.value.clone(), self.expr(expr, scope)?));
                    continue;
                }
                FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => {
                    values.push((naming::field(expr, values.len()), self.expr(expr, scope)?));
                    continue;
                }
                FunctionArg::Unnamed(FunctionArgExpr::Wildcard) => Vec::new(),
                FunctionArg::Unnamed(FunctionArgExpr::QualifiedWildcard(name)) => parts(name),
                other => return Err(Error::unsupported(format_args!("the argument `{other}`"))),
            };
            values.extend(
                self.star(&qualifier, scope)?
                    .into_iter()
                    .map(|column| (column.name, column.value)),
            );
        }
        Ok(values)
    }

    fn aggregated(
        &mut self,
        name: &str,
        args: &[FunctionArg],
        scope: &Scope,
    ) -> Result<Vec<Typed>> {
        match args {
            [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)] if name == "count" => {
                Ok(vec![Typed::literal(1)])
            }
            _ => self.positional(args, scope),
        }
    }

    fn clauses(&mut self, function: &ast::Function, scope: &Scope) -> Result<Clauses> {
        let list = argument_list(function)?;
        let mut nulls = function.null_treatment;
        for clause in &list.clauses {
            let FunctionArgumentClause::IgnoreOrRespectNulls(treatment) = clause else {
                return Err(Error::unsupported(format_args!("`{clause}` inside a call")));
            };
            nulls = Some(*treatment);
        }
        let distinct = list.duplicate_treatment == Some(ast::DuplicateTreatment::Distinct);
        refuse(
            distinct
                && matches!(
                    list.args[..],
                    [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)]
                ),
            "DISTINCT * in an aggregate",
        )?;
        Ok(Clauses {
            distinct,
            filter: function
                .filter
                .as_ref()
                .map(|filter| self.condition(filter, scope))
                .transpose()?,
            ignore_nulls: nulls == Some(ast::NullTreatment::IgnoreNulls),
            within_group: self
                .sort_keys(&function.within_group, None, scope)?
                .into_iter()
                .map(|key| (key.value.ty.clone(), key))
                .map(|(ty, key)| (sort_expr(key), ty))
                .collect(),
            over: function
                .over
                .as_ref()
                .map(|over| self.window(over, scope))
                .transpose()?,
        })
    }
}
