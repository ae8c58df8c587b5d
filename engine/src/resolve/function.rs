//! Calls in expressions: which kind of function a name is, and the clauses around its arguments.

use std::ops::RangeInclusive;

use arrow::datatypes::DataType;
use sqlparser::ast::{
    self, FunctionArg, FunctionArgExpr, FunctionArgumentClause, FunctionArguments, Ident,
};

use super::deferred::Deferred;
use super::objects::CalledIn;
use super::query::sort_expr;
use super::scope::{Frame, Scope};
use super::{Resolver, arguments, naming};
use crate::builtins::machinery::{
    AggregateBuilder, Build, Builtin, Clauses, HigherOrder, ScalarBuilder, Special,
};
use crate::builtins::{self, Typed, array, structure};
use crate::catalog::Name;
use crate::error::refuse;
use crate::parse::Form;
use crate::{Error, Result, class};

pub(super) fn parts(name: &ast::ObjectName) -> Vec<Ident> {
    name.0
        .iter()
        .filter_map(ast::ObjectNamePart::as_ident)
        .cloned()
        .collect()
}

fn argument_list(function: &ast::Function) -> Result<&ast::FunctionArgumentList> {
    let is_ordinary =
        matches!(function.parameters, FunctionArguments::None) && !function.uses_odbc_syntax;
    match &function.args {
        FunctionArguments::List(list) if is_ordinary => Ok(list),
        _ => Err(Error::unsupported("this form of a call")),
    }
}

/// Whether the only argument is `*`.
fn is_star(args: &[FunctionArg]) -> bool {
    matches!(args, [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)])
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
    let mut exprs = Vec::new();
    for arg in args {
        let FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) = arg else {
            let message = format!("`{arg}` cannot be an argument here.");
            return Err(Error::invalid(
                class::NAMED_PARAMETERS_NOT_SUPPORTED,
                message,
            ));
        };
        exprs.push(expr);
    }
    Ok(exprs)
}

impl Resolver<'_> {
    pub(super) fn function_call(
        &mut self,
        function: &ast::Function,
        scope: &Scope,
    ) -> Result<Typed> {
        let name = Name::from_ast(&function.name);
        if let Some(form) = Form::from_name(&function.name) {
            return self.form(form, &expressions(&argument_list(function)?.args)?, scope);
        }
        let Some(builtin) = self.builtin_named(&name) else {
            return self.user_function(&name, plain_arguments(function)?, scope);
        };
        match builtin.build {
            Build::Aggregate(build) | Build::Window(build) => {
                self.aggregate_call(builtin, build, name.last(), function, scope)
            }
            Build::Scalar(build) => {
                let args = plain_arguments(function)?;
                self.scalar_call(builtin, build, name.last(), args, scope)
            }
            Build::HigherOrder(which) => {
                let args = plain_arguments(function)?;
                if which == HigherOrder::ArraySort && args.len() <= 1 {
                    let build = array::sort_ascending;
                    return self.scalar_call(builtin, build, name.last(), args, scope);
                }
                self.higher_order(which, name.last(), &expressions(args)?, scope)
            }
            Build::Special(which) => {
                self.special_call(which, &name, plain_arguments(function)?, scope)
            }
            Build::Generator(_) => {
                plain_arguments(function)?;
                let message = format!(
                    "`{name}` gives rows, so it must be a whole item of the select list, or be \
                     in FROM."
                );
                Err(Error::invalid(
                    class::GENERATOR_NESTED_IN_EXPRESSIONS,
                    message,
                ))
            }
        }
    }

    /// A temporary function hides the built-in of its name, and a persistent one does not.
    pub(super) fn builtin_named(&self, name: &Name) -> Option<&'static Builtin> {
        let builtin = builtins::find(name.simple()?)?;
        (!self.has_temporary_function(name)).then_some(builtin)
    }

    fn user_function(&mut self, name: &Name, args: &[FunctionArg], scope: &Scope) -> Result<Typed> {
        let (found, definition) = self.function(name, CalledIn::Expression)?;
        let args = arguments::bind(&found, &definition, args)?;
        self.routine(&found, &definition, args, scope)
    }

    fn scalar_call(
        &mut self,
        builtin: &Builtin,
        build: ScalarBuilder,
        name: &str,
        args: &[FunctionArg],
        scope: &Scope,
    ) -> Result<Typed> {
        let declared = &builtin.declared;
        let mut values = Vec::new();
        if declared.takes_row_index {
            values.push(self.row_index());
        }
        if declared.takes_unit
            && let [unit, _, _] = args
        {
            values.push(Typed::literal(unit.to_string()));
            values.extend(self.positional(&args[1..], scope)?);
        } else {
            values.extend(self.positional(args, scope)?);
        }

        let settings = self.settings;
        let value = if declared.repeats_first_argument && !values.is_empty() {
            self.repeating(values.remove(0), |_, first| {
                values.insert(0, first);
                build(builtin.call(name, values, settings))
            })?
        } else {
            build(builtin.call(name, values, settings))?
        };
        self.volatile_uses += usize::from(declared.is_volatile);
        Ok(value)
    }

    fn aggregate_call(
        &mut self,
        builtin: &Builtin,
        build: AggregateBuilder,
        name: &str,
        function: &ast::Function,
        scope: &Scope,
    ) -> Result<Typed> {
        let scope = match function.over {
            Some(_) => *scope,
            None => scope.with(Frame::Aggregated),
        };
        let written = &argument_list(function)?.args;
        let args = if builtin.declared.takes_star && is_star(written) {
            vec![Typed::literal(1)]
        } else {
            self.positional(written, &scope)?
        };
        let clauses = self.clauses(function, &scope)?;
        clauses.check(builtin, name)?;
        build(builtin.call(name, args, self.settings), clauses)
    }

    fn special_call(
        &mut self,
        which: Special,
        name: &Name,
        args: &[FunctionArg],
        scope: &Scope,
    ) -> Result<Typed> {
        match which {
            Special::Struct => Ok(structure::from_fields(self.named(args, scope)?)),
            Special::ArraysZip => self.arrays_zip(name.last(), args, scope),
            Special::Secret | Special::TrySecret => {
                let values = self.positional(args, scope)?;
                let call = self.call(name.last(), values);
                self.secret(call, which == Special::TrySecret)
            }
            Special::Grouping => {
                let bit = self.grouping_bits(name.last(), args, 1..=1, scope)?;
                Ok(bit.to(&DataType::Int8))
            }
            Special::GroupingId => self.grouping_bits(name.last(), args, 0..=63, scope),
            // These are built-ins only in FROM.
            Special::Range | Special::ReadFiles => self.user_function(name, args, scope),
        }
    }

    /// A field is named after its argument if that has a name, and otherwise by its position.
    fn arrays_zip(&mut self, name: &str, args: &[FunctionArg], scope: &Scope) -> Result<Typed> {
        let mut fields = Vec::new();
        let mut arrays = Vec::new();
        for (n, (field, array)) in self.named(args, scope)?.into_iter().enumerate() {
            let is_unnamed = field == format!("col{}", n + 1);
            fields.push(if is_unnamed { n.to_string() } else { field });
            arrays.push(array);
        }
        array::zip(self.call(name, arrays), fields)
    }

    /// A bit for each key, which is set where the row's grouping set lacks that key.
    fn grouping_bits(
        &mut self,
        name: &str,
        args: &[FunctionArg],
        arity: RangeInclusive<usize>,
        scope: &Scope,
    ) -> Result<Typed> {
        let keys = self.positional(args, &scope.with(Frame::Aggregated))?;
        let keys = self.call(name, keys).arity(arity)?.args;
        let keys = keys.into_iter().map(|key| key.expr).collect();
        Ok(self.defer(Deferred::Grouping, keys, DataType::Int64))
    }

    /// The values of a built-in function's arguments. A `*` stands for several.
    pub(super) fn positional(&mut self, args: &[FunctionArg], scope: &Scope) -> Result<Vec<Typed>> {
        let is_named = |arg: &&FunctionArg| !matches!(arg, FunctionArg::Unnamed(_));
        if let Some(named) = args.iter().find(is_named) {
            let message = format!("A built-in function takes no named argument such as `{named}`.");
            return Err(Error::invalid(
                class::NAMED_PARAMETERS_NOT_SUPPORTED,
                message,
            ));
        }
        let fields = self.named(args, scope)?;
        Ok(fields.into_iter().map(|(_, value)| value).collect())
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
            for column in self.star(&qualifier, scope)? {
                values.push((column.name, column.value));
            }
        }
        Ok(values)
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
            distinct && is_star(&list.args),
            "DISTINCT * in an aggregate",
        )?;

        let mut clauses = Clauses {
            distinct,
            ignore_nulls: nulls == Some(ast::NullTreatment::IgnoreNulls),
            ..Clauses::default()
        };
        if let Some(filter) = &function.filter {
            clauses.filter = Some(self.condition(filter, scope)?);
        }
        for key in self.sort_keys(&function.within_group, None, scope)? {
            let ty = key.value.ty.clone();
            clauses.within_group.push((sort_expr(key), ty));
        }
        if let Some(over) = &function.over {
            clauses.over = Some(self.window(over, scope)?);
        }
        Ok(clauses)
    }
}
