//! The functions that take lambdas. Each comes down to a lambda over the elements of one array.

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{Expr, ExprSchemable};
use sqlparser::ast;

use super::relation::has;
use super::scope::{Attribute, Scope};
use super::{Resolver, aggregate, deferred};
use crate::builtins::lambda::Lambda;
use crate::builtins::machinery::Closure;
use crate::builtins::{Typed, array, conditional, map, structure};
use crate::types::{
    coerce, {self},
};
use crate::{Error, Result, class};

pub(super) const NAMES: [&str; 12] = [
    "aggregate",
    "array_sort",
    "exists",
    "filter",
    "forall",
    "map_filter",
    "map_zip_with",
    "reduce",
    "transform",
    "transform_keys",
    "transform_values",
    "zip_with",
];

/// The two parameters of a compiled lambda.
struct Variables([FieldRef; 2], [Typed; 2]);

impl Resolver<'_> {
    pub(super) fn higher_order(
        &mut self,
        name: &str,
        args: &[&ast::Expr],
        scope: &Scope,
    ) -> Result<Typed> {
        let (written, lambdas) = args.split_at(
            args.iter()
                .position(|arg| matches!(arg, ast::Expr::Lambda(_)))
                .unwrap_or(args.len()),
        );
        let values = self.exprs(written.iter().copied(), scope)?;
        let call = self.call(name, values);
        match (name, call.args.len(), lambdas) {
            ("transform" | "filter" | "exists" | "forall", 1, [lambda]) => {
                let [list] = array::array_at(call, 0)?.exactly()?;
                let variables = self.over_elements(&list);
                let allowed = if matches!(name, "transform" | "filter") {
                    1..=2
                } else {
                    1..=1
                };
                let body = self.body(lambda, &variables.1, allowed, scope)?;
                if name == "transform" {
                    return Ok(self.compile(body, variables)?.transform(list));
                }
                let test =
                    self.compile(Typed::boolean(self.as_condition(body, lambda)?), variables)?;
                Ok(if name == "filter" {
                    test.filter(list)
                } else {
                    test.quantify(name, list)
                })
            }
            ("zip_with", 2, [lambda]) => {
                let pairs = self.builtin("arrays_zip", call.args)?;
                let (variables, _, body) = self.over_pairs(&pairs, lambda, scope)?;
                Ok(self.compile(body, variables)?.transform(pairs))
            }
            ("map_filter" | "transform_keys" | "transform_values", 1, [lambda]) => {
                let entries = map::entries(&call, 0)?;
                let (variables, [key, value], body) = self.over_pairs(&entries, lambda, scope)?;
                map::from_entries(match name {
                    "map_filter" => self
                        .compile(Typed::boolean(self.as_condition(body, lambda)?), variables)?
                        .filter(entries),
                    "transform_keys" => self
                        .compile(entry(body, value), variables)?
                        .transform(entries),
                    _ => self
                        .compile(entry(key, body), variables)?
                        .transform(entries),
                })
            }
            ("map_zip_with", 2, [lambda]) => {
                let keys = call
                    .args
                    .iter()
                    .map(|side| self.builtin("map_keys", vec![side.clone()]))
                    .collect::<Result<_>>()?;
                let keys = self.builtin("array_union", keys)?;
                let variables = self.over_elements(&keys);
                let key = variables.1[0].clone();
                let [first, second] = call
                    .exactly()?
                    .map(|side| self.builtin("element_at", vec![side, key.clone()]));
                let body = self.body(lambda, &[key.clone(), first?, second?], 3..=3, scope)?;
                map::from_entries(self.compile(entry(key, body), variables)?.transform(keys))
            }
            ("array_sort", 1, [lambda]) => {
                let call = array::array_at(call, 0)?;
                let variables = self.variables([&array::element_type(&call, 0); 2]);
                let body = self.body(lambda, &variables.1, 2..=2, scope)?;
                let [verdict] = call.with(vec![body]).takes(&[DataType::Int32])?.exactly()?;
                Ok(self.compile(verdict, variables)?.sort(call.args[0].clone()))
            }
            ("aggregate" | "reduce", 2, [merge, finish @ ..]) if finish.len() < 2 => {
                let call = array::array_at(call, 0)?;
                let [list, start] = call.exactly()?;
                let variables = self.variables([&start.ty, &array::element_type(&call, 0)]);
                let body = self.body(merge, &variables.1, 2..=2, scope)?;
                if coerce::common(&body.ty, &start.ty).as_ref() != Some(&start.ty) {
                    let message = format!(
                        "The lambda of `{name}` gives {}, but the start is {}. Cast the start.",
                        types::shown(&body.ty),
                        types::shown(&start.ty)
                    );
                    return Err(Error::invalid(class::UNEXPECTED_INPUT_TYPE, message));
                }
                let total = self
                    .compile(body.to(&start.ty), variables)?
                    .fold(list.clone(), start);
                let Some(finish) = finish.first() else {
                    return Ok(total);
                };
                conditional::case(
                    vec![(
                        list.expr.is_not_null(),
                        self.body(finish, &[total], 1..=1, scope)?,
                    )],
                    None,
                )
            }
            _ => Err(Error::invalid(
                class::WRONG_NUM_ARGS,
                format!(
                    "`{name}` has the wrong arguments: it takes its values first, and then a \
                     lambda."
                ),
            )),
        }
    }

    fn variables(&mut self, types: [&DataType; 2]) -> Variables {
        let [(first_field, first), (second_field, second)] =
            types.map(|ty| self.fresh("variable", ty));
        Variables([first_field, second_field], [first, second])
    }

    /// An element and its position.
    fn over_elements(&mut self, list: &Typed) -> Variables {
        self.variables([
            types::element_of(&list.ty).unwrap_or(&DataType::Null),
            &DataType::Int32,
        ])
    }

    /// For a lambda of the two fields of each element: the variables, the fields, and the body.
    fn over_pairs(
        &mut self,
        pairs: &Typed,
        lambda: &ast::Expr,
        scope: &Scope,
    ) -> Result<(Variables, [Typed; 2], Typed)> {
        let variables = self.over_elements(pairs);
        let fields = [
            structure::nth(variables.1[0].clone(), 0)?,
            structure::nth(variables.1[0].clone(), 1)?,
        ];
        let body = self.body(lambda, &fields, 2..=2, scope)?;
        Ok((variables, fields, body))
    }

    /// Resolves a lambda's body, with its parameters standing for the values.
    fn body(
        &mut self,
        lambda: &ast::Expr,
        values: &[Typed],
        allowed: std::ops::RangeInclusive<usize>,
        scope: &Scope,
    ) -> Result<Typed> {
        let invalid = || {
            Error::invalid(
                class::LAMBDA_NUM_ARGS_MISMATCH,
                format!(
                    "`{lambda}` is not a lambda of {} parameter(s).",
                    allowed.end()
                ),
            )
        };
        let ast::Expr::Lambda(ast::LambdaFunction {
            params,
            body,
            syntax: _,
        }) = lambda
        else {
            return Err(invalid());
        };
        if !allowed.contains(&params.len()) || params.iter().any(|param| param.data_type.is_some())
        {
            return Err(invalid());
        }
        let names: Vec<_> = params
            .iter()
            .zip(values)
            .map(|(param, value)| Attribute::new(&param.name.value, value.clone()))
            .collect();
        self.expr(body, &scope.naming(&names))
    }

    fn compile(&mut self, mut body: Typed, Variables(parameters, _): Variables) -> Result<Lambda> {
        // An aggregate that does not use the lambda's parameters is computed outside it, and
        // captured like a column.
        let mut hoisted: Vec<(Expr, Expr)> = Vec::new();
        let is_parameter =
            |name: &String| parameters.iter().any(|parameter| parameter.name() == name);
        let rewritten = body.expr.transform_down(|expr| {
            let is_aggregate = matches!(expr, Expr::AggregateFunction(_) | Expr::WindowFunction(_));
            if !is_aggregate
                || expr
                    .column_refs()
                    .iter()
                    .any(|column| is_parameter(&column.name))
            {
                return Ok(Transformed::no(expr));
            }
            let (_, column) = self.fresh("captured", &expr.get_type(&self.columns)?);
            hoisted.push((column.expr.clone(), expr));
            Ok(Transformed::yes(column.expr))
        });
        body.expr = rewritten?.data;
        if !can_be_body(&body.expr) {
            return Err(Error::unsupported(
                "a Python function, a subquery, or an aggregate of the parameter inside a lambda",
            ));
        }
        let mut lambda = self.lambda_of(body, &parameters)?;
        for capture in &mut lambda.captures {
            if let Some((_, source)) = hoisted.iter().find(|(column, _)| *column == capture.expr) {
                capture.expr = source.clone();
            }
        }
        Ok(lambda)
    }

    /// For a body that [`can_be_body`] has passed.
    pub(super) fn lambda_of(&self, body: Typed, parameters: &[FieldRef]) -> Result<Lambda> {
        let is_volatile = body.expr.is_volatile();
        let (closure, captured) =
            Closure::new(body.expr, parameters, &self.columns, &self.settings.options)?;
        let typed = |expr: Expr| Ok(Typed::new(expr.clone(), expr.get_type(&self.columns)?));
        let captures = captured.into_iter().map(typed).collect::<Result<_>>()?;
        Ok(Lambda {
            closure,
            captures,
            returns: body.ty,
            is_volatile,
        })
    }
}

fn entry(key: Typed, value: Typed) -> Typed {
    structure::of(vec![("key".into(), key), ("value".into(), value)])
}

/// Whether the expression can be evaluated apart from a plan.
pub(super) fn can_be_body(expr: &Expr) -> bool {
    let has_subquery = has(expr, |expr| matches!(expr, Expr::ScalarSubquery(_)));
    !(has_subquery || deferred::is_needed(expr) || aggregate::is_summary(expr))
}
