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

/// For each parameter, its argument. `None` takes the default.
pub(super) type Bound<'q> = Vec<Option<&'q ast::Expr>>;

pub(super) fn bind<'q>(
    found: &Found,
    function: &Function,
    args: &'q [FunctionArg],
) -> Result<Bound<'q>> {
    let name = found.key.name();
    let parameters = &function.parameters;
    let mut bound = vec![None; parameters.len()];
    let mut any_named = false;
    for (position, arg) in args.iter().enumerate() {
        let fail = |class: Class, message: String| {
            Err(Error::invalid(class, message).at(arg.span().start))
        };
        let (index, expr) = match arg {
            FunctionArg::Unnamed(FunctionArgExpr::Expr(_)) if any_named => {
                return fail(
                    class::UNEXPECTED_POSITIONAL_ARGUMENT,
                    format!(
                        "In the call of `{name}`, an argument without a name follows a named one."
                    ),
                );
            }
            FunctionArg::Unnamed(FunctionArgExpr::Expr(_)) if position >= parameters.len() => {
                return fail(
                    class::WRONG_NUM_ARGS,
                    format!(
                        "`{name}` takes at most {} argument(s), not {}.",
                        parameters.len(),
                        args.len()
                    ),
                );
            }
            FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => (position, expr),
            FunctionArg::Named {
                name: given,
                arg: FunctionArgExpr::Expr(expr),
                operator: _,
            } => {
                any_named = true;
                let Some(index) = parameters
                    .iter()
                    .position(|parameter| same_name(&parameter.name, &given.value))
                else {
                    let error = Error::invalid(
                        class::UNRECOGNIZED_PARAMETER_NAME,
                        format!("`{name}` has no parameter `{}`.", given.value),
                    );
                    return Err(error
                        .suggesting(
                            &given.value,
                            parameters.iter().map(|parameter| &parameter.name),
                        )
                        .at(given.span.start));
                };
                (index, expr)
            }
            _ => {
                return fail(
                    class::INVALID_USAGE_OF_STAR_OR_REGEX,
                    format!("* cannot be an argument of `{name}`."),
                );
            }
        };
        if bound[index].replace(expr).is_some() {
            return fail(
                class::DUPLICATE_ROUTINE_PARAMETER_ASSIGNMENT,
                format!(
                    "The parameter `{}` of `{name}` is given twice.",
                    parameters[index].name
                ),
            );
        }
    }
    for (parameter, arg) in parameters.iter().zip(&bound) {
        let wants_table = parameter.data_type.is_none();
        match arg {
            None if parameter.default.is_none() => {
                return Err(Error::invalid(
                    class::REQUIRED_PARAMETER_NOT_FOUND,
                    format!(
                        "The call of `{name}` has no argument for `{}`.",
                        parameter.name
                    ),
                ));
            }
            Some(arg) if TableArgument::from_expr(arg).is_some() != wants_table => {
                let message = format!(
                    "The parameter `{}` of `{name}` takes {}.",
                    parameter.name,
                    if wants_table {
                        "TABLE(...)"
                    } else {
                        "a value, not a table"
                    }
                );
                return Err(
                    Error::invalid(class::UNEXPECTED_INPUT_TYPE, message).at(arg.span().start)
                );
            }
            _ => {}
        }
    }
    Ok(bound)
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
            return self.expand_value(found, &context, |this| {
                this.default_value(&found.key.name(), parameter)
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
        let value = self.expr(
            &parse::expression(parameter.default.as_deref().unwrap_or("NULL"))?,
            &Scope::default(),
        )?;
        let value = self.fit(value, function, parameter)?;
        let invalid = || {
            Error::invalid(
                class::INVALID_DEFAULT_VALUE_NOT_CONSTANT,
                format!("The default of `{}` must be a constant.", parameter.name),
            )
        };
        value
            .constant(self.settings)?
            .ok_or_else(invalid)
            .map(|_| value)
    }

    fn fit(&self, value: Typed, function: &str, parameter: &Parameter) -> Result<Typed> {
        let ty = parameter
            .data_type
            .as_ref()
            .ok_or_else(|| Error::internal("a table as a value"))?
            .in_zone(&self.settings.zone)?;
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
