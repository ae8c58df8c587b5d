//! Binds the arguments of a call to the parameters of a function that somebody created.

use sqlparser::ast::{self, FunctionArg, FunctionArgExpr, Spanned};

use super::Resolver;
use super::scope::Scope;
use crate::builtins::Typed;
use crate::catalog::{Body, Found, Function, Parameter};
use crate::class::Class;
use crate::parse::{self, TableArgument};
use crate::types::{self, coerce, same_name};
use crate::{Error, Result, class};

/// The arguments of a call, matched with the parameters.
pub(super) struct BoundArguments<'q> {
    /// For each parameter, its argument. `None` takes the default.
    pub each: Vec<Option<&'q ast::Expr>>,
    /// As in [`Arguments`](crate::sandbox::Arguments).
    pub keywords: Vec<u32>,
}

pub(super) fn bind<'q>(
    found: &Found,
    function: &Function,
    args: &'q [FunctionArg],
) -> Result<BoundArguments<'q>> {
    let name = found.key.name();
    let bound = assign(&name, &function.parameters, args)?;
    for (parameter, arg) in function.parameters.iter().zip(&bound.each) {
        check_argument(&name, parameter, *arg)?;
    }
    Ok(bound)
}

/// Finds the parameter of each argument, by its position or its name.
fn assign<'q>(
    function: &str,
    parameters: &[Parameter],
    args: &'q [FunctionArg],
) -> Result<BoundArguments<'q>> {
    let mut bound = vec![None; parameters.len()];
    let mut keywords = Vec::new();
    for (position, arg) in args.iter().enumerate() {
        let fail =
            |class, message: String| Err(Error::invalid(class, message).at(arg.span().start));
        let (index, expr) = match arg {
            FunctionArg::Unnamed(FunctionArgExpr::Expr(_)) if !keywords.is_empty() => {
                let message = format!(
                    "In the call of `{function}`, an argument without a name follows a named one."
                );
                return fail(class::UNEXPECTED_POSITIONAL_ARGUMENT, message);
            }
            FunctionArg::Unnamed(FunctionArgExpr::Expr(_)) if position >= parameters.len() => {
                let message = format!(
                    "`{function}` takes at most {} argument(s), not {}.",
                    parameters.len(),
                    args.len()
                );
                return fail(class::WRONG_NUM_ARGS, message);
            }
            FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => (position, expr),
            FunctionArg::Named {
                name,
                arg: FunctionArgExpr::Expr(expr),
                operator: _,
            } => {
                let index = index_of(function, parameters, name)?;
                keywords.push(index as u32);
                (index, expr)
            }
            _ => {
                let message = format!("* cannot be an argument of `{function}`.");
                return fail(class::INVALID_USAGE_OF_STAR_OR_REGEX, message);
            }
        };
        if bound[index].is_some() {
            let name = &parameters[index].name;
            let message = format!("The parameter `{name}` of `{function}` is given twice.");
            return fail(class::DUPLICATE_ROUTINE_PARAMETER_ASSIGNMENT, message);
        }
        bound[index] = Some(expr);
    }
    if !keywords.is_empty() {
        let defaulted = (0..bound.len()).filter(|index| bound[*index].is_none());
        keywords.extend(defaulted.map(|index| index as u32));
    }
    Ok(BoundArguments {
        each: bound,
        keywords,
    })
}

/// In `f(TABLE(t) PARTITION BY a ORDER BY b, c)`, the `c` is the function's next argument. If the
/// error may come of that, this says how to make it a key.
pub(super) fn advise_on_keys(error: Error, args: &[FunctionArg]) -> Error {
    let classes = [
        class::DUPLICATE_ROUTINE_PARAMETER_ASSIGNMENT,
        class::UNEXPECTED_INPUT_TYPE,
        class::UNEXPECTED_POSITIONAL_ARGUMENT,
        class::UNRESOLVED_COLUMN,
        class::WRONG_NUM_ARGS,
    ];
    let has_class = |class: &Class| error.class().starts_with(class.name());
    let Some(fault) = error.position().filter(|_| classes.iter().any(has_class)) else {
        return error;
    };
    let advice = args.windows(2).find_map(|pair| {
        let (key, clause) = TableArgument::from_expr(value_of(&pair[0])?)?.last_single_key()?;
        let FunctionArg::Unnamed(FunctionArgExpr::Expr(next)) = &pair[1] else {
            return None;
        };
        let start = next.span().start;
        let is_at_fault = (fault.line as u64, fault.column as u64) >= (start.line, start.column);
        let may_be_key =
            !matches!(next, ast::Expr::Value(_)) && TableArgument::from_expr(next).is_none();
        (is_at_fault && may_be_key).then(|| format!("{clause} ({key}, {next})"))
    });
    match advice {
        Some(advice) => error.map_message(|message| {
            format!(
                "{message}\nAfter a TABLE argument, a comma starts the function's next argument. \
                 Put several keys in parentheses: {advice}."
            )
        }),
        None => error,
    }
}

fn value_of(arg: &FunctionArg) -> Option<&ast::Expr> {
    match arg {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr))
        | FunctionArg::Named {
            arg: FunctionArgExpr::Expr(expr),
            ..
        } => Some(expr),
        _ => None,
    }
}

fn index_of(function: &str, parameters: &[Parameter], name: &ast::Ident) -> Result<usize> {
    let names = || parameters.iter().map(|parameter| &parameter.name);
    if let Some(index) = names().position(|each| same_name(each, &name.value)) {
        return Ok(index);
    }
    let message = format!("`{function}` has no parameter `{}`.", name.value);
    let error = Error::invalid(class::UNRECOGNIZED_PARAMETER_NAME, message);
    Err(error.suggesting(&name.value, names()).at(name.span.start))
}

/// Fails if the argument is missing, or is a table where a value belongs, or the reverse.
fn check_argument(function: &str, parameter: &Parameter, arg: Option<&ast::Expr>) -> Result<()> {
    let name = &parameter.name;
    let wants_table = parameter.data_type.is_none();
    match arg {
        None if parameter.default.is_none() => {
            let message = format!("The call of `{function}` has no argument for `{name}`.");
            Err(Error::invalid(class::REQUIRED_PARAMETER_NOT_FOUND, message))
        }
        Some(arg) if TableArgument::from_expr(arg).is_some() != wants_table => {
            let wanted = if wants_table {
                "TABLE(...)"
            } else {
                "a value, not a table"
            };
            let message = format!("The parameter `{name}` of `{function}` takes {wanted}.");
            Err(Error::invalid(class::UNEXPECTED_INPUT_TYPE, message).at(arg.span().start))
        }
        _ => Ok(()),
    }
}

impl Resolver<'_> {
    /// The argument or the default, cast to the parameter's type.
    pub(super) fn argument(
        &mut self,
        found: &Found,
        function: &Function,
        parameter: &Parameter,
        arg: Option<&ast::Expr>,
        scope: &Scope,
    ) -> Result<Typed> {
        let Some(arg) = arg else {
            let context = if let Body::Sql { context, .. } = &function.body {
                context.clone()
            } else {
                self.access.context.clone()
            };
            return self.expand_value(found, &context, |resolver| {
                resolver.default_value(&found.key.name(), parameter)
            });
        };
        if let Some(ty) = &parameter.data_type {
            self.expect(arg, &ty.in_zone(&self.settings.zone)?);
        }
        let value = self.expr(arg, scope)?;
        self.fit(value, &found.key.name(), parameter)
            .map_err(|error| error.at(arg.span().start))
    }

    /// A default is the owner's text but lands in the caller's query, so it may be nothing but a
    /// constant.
    pub(crate) fn default_value(&mut self, function: &str, parameter: &Parameter) -> Result<Typed> {
        let written = parse::expression(parameter.default.as_deref().unwrap_or("NULL"))?;
        let value = self.expr(&written, &Scope::default())?;
        let value = self.fit(value, function, parameter)?;
        if value.constant(self.settings)?.is_none() {
            let message = format!("The default of `{}` must be a constant.", parameter.name);
            return Err(Error::invalid(
                class::INVALID_DEFAULT_VALUE_NOT_CONSTANT,
                message,
            ));
        }
        Ok(value)
    }

    fn fit(&self, value: Typed, function: &str, parameter: &Parameter) -> Result<Typed> {
        let Some(ty) = &parameter.data_type else {
            return Err(Error::internal("a table as a value"));
        };
        let ty = ty.in_zone(&self.settings.zone)?;
        if !coerce::passable(&value.ty, &ty) {
            let message = format!(
                "The parameter `{}` of `{function}` is {}, and cannot take {}.",
                parameter.name,
                types::shown(&ty),
                types::shown(&value.ty)
            );
            return Err(Error::invalid(class::UNEXPECTED_INPUT_TYPE, message));
        }
        Ok(value.to(&ty))
    }
}
