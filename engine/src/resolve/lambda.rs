//! The functions that take lambdas. Each comes down to a lambda over the elements of one array.

use std::ops::RangeInclusive;

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{Expr, ExprSchemable};
use sqlparser::ast;

use super::relation::has;
use super::scope::{Attribute, Scope};
use super::{Resolver, aggregate, deferred};
use crate::builtins::lambda::Lambda;
use crate::builtins::machinery::{Call, Closure, HigherOrder};
use crate::builtins::{Typed, array, conditional, map, structure};
use crate::types::{self, coerce};
use crate::{Error, Result, class};

/// The two parameters of a compiled lambda.
struct Variables {
    fields: [FieldRef; 2],
    /// What stands for each in the lambda's body.
    values: [Typed; 2],
}

impl Resolver<'_> {
    pub(super) fn higher_order(
        &mut self,
        which: HigherOrder,
        name: &str,
        args: &[&ast::Expr],
        scope: &Scope,
    ) -> Result<Typed> {
        use HigherOrder::*;
        let first_lambda = args
            .iter()
            .position(|arg| matches!(arg, ast::Expr::Lambda(_)));
        let (written, lambdas) = args.split_at(first_lambda.unwrap_or(args.len()));
        let values = self.exprs(written.iter().copied(), scope)?;
        let call = self.call(name, values);
        match (which, call.args.len(), lambdas) {
            (Transform | Filter | Exists | ForAll, 1, [lambda]) => {
                self.on_elements(which, call, lambda, scope)
            }
            (MapFilter | TransformKeys | TransformValues, 1, [lambda]) => {
                self.on_entries(which, call, lambda, scope)
            }
            (ZipWith, 2, [lambda]) => self.zip_with(call, lambda, scope),
            (MapZipWith, 2, [lambda]) => self.map_zip_with(call, lambda, scope),
            (ArraySort, 1, [lambda]) => self.array_sort(call, lambda, scope),
            (Aggregate, 2, [merge]) => self.fold(call, merge, None, scope),
            (Aggregate, 2, [merge, finish]) => self.fold(call, merge, Some(finish), scope),
            _ => {
                let message = format!(
                    "`{name}` has the wrong arguments: it takes its values first, and then a \
                     lambda."
                );
                Err(Error::invalid(class::WRONG_NUM_ARGS, message))
            }
        }
    }

    /// `transform`, `filter`, `exists` and `forall`.
    fn on_elements(
        &mut self,
        which: HigherOrder,
        call: Call,
        lambda: &ast::Expr,
        scope: &Scope,
    ) -> Result<Typed> {
        let [list] = array::require_array(call, 0)?.exactly()?;
        let variables = self.over_elements(&list);
        let may_take_position = matches!(which, HigherOrder::Transform | HigherOrder::Filter);
        let arity = if may_take_position { 1..=2 } else { 1..=1 };
        let body = self.body(lambda, &variables.values, arity, scope)?;
        if which == HigherOrder::Transform {
            return Ok(self.compile(body, variables)?.transform(list));
        }
        let condition = Typed::boolean(self.as_condition(body, lambda)?);
        let test = self.compile(condition, variables)?;
        Ok(match which {
            HigherOrder::Filter => test.filter(list),
            HigherOrder::Exists => test.exists(list),
            _ => test.for_all(list),
        })
    }

    /// `map_filter`, `transform_keys` and `transform_values`.
    fn on_entries(
        &mut self,
        which: HigherOrder,
        call: Call,
        lambda: &ast::Expr,
        scope: &Scope,
    ) -> Result<Typed> {
        let entries = map::entries(&call, 0)?;
        let (variables, [key, value], body) = self.over_pairs(&entries, lambda, scope)?;
        if which == HigherOrder::MapFilter {
            let condition = Typed::boolean(self.as_condition(body, lambda)?);
            return map::from_entries(self.compile(condition, variables)?.filter(entries));
        }
        let new_entry = match which {
            HigherOrder::TransformKeys => entry(body, value),
            _ => entry(key, body),
        };
        map::from_entries(self.compile(new_entry, variables)?.transform(entries))
    }

    fn zip_with(&mut self, call: Call, lambda: &ast::Expr, scope: &Scope) -> Result<Typed> {
        let pairs = array::zip_by_position(call.sub_call("arrays_zip", call.args.clone()))?;
        let (variables, _, body) = self.over_pairs(&pairs, lambda, scope)?;
        Ok(self.compile(body, variables)?.transform(pairs))
    }

    fn map_zip_with(&mut self, call: Call, lambda: &ast::Expr, scope: &Scope) -> Result<Typed> {
        let [left, right] = call.exactly()?;
        let left_keys = self.builtin(&map::MAP_KEYS, vec![left.clone()])?;
        let right_keys = self.builtin(&map::MAP_KEYS, vec![right.clone()])?;
        let keys = self.builtin(&array::ARRAY_UNION, vec![left_keys, right_keys])?;

        let variables = self.over_elements(&keys);
        let key = variables.values[0].clone();
        let left_value = self.builtin(&map::ELEMENT_AT, vec![left, key.clone()])?;
        let right_value = self.builtin(&map::ELEMENT_AT, vec![right, key.clone()])?;
        let arguments = [key.clone(), left_value, right_value];
        let body = self.body(lambda, &arguments, 3..=3, scope)?;
        map::from_entries(self.compile(entry(key, body), variables)?.transform(keys))
    }

    fn array_sort(&mut self, call: Call, lambda: &ast::Expr, scope: &Scope) -> Result<Typed> {
        let call = array::require_array(call, 0)?;
        let variables = self.variables([&array::element_type(&call, 0); 2]);
        let body = self.body(lambda, &variables.values, 2..=2, scope)?;
        let [verdict] = call
            .with_args(vec![body])
            .takes(&[DataType::Int32])?
            .exactly()?;
        Ok(self.compile(verdict, variables)?.sort(call.args[0].clone()))
    }

    /// `aggregate`.
    fn fold(
        &mut self,
        call: Call,
        merge: &ast::Expr,
        finish: Option<&ast::Expr>,
        scope: &Scope,
    ) -> Result<Typed> {
        let call = array::require_array(call, 0)?;
        let [list, start] = call.exactly()?;
        let variables = self.variables([&start.ty, &array::element_type(&call, 0)]);
        let body = self.body(merge, &variables.values, 2..=2, scope)?;
        if coerce::common(&body.ty, &start.ty).as_ref() != Some(&start.ty) {
            let message = format!(
                "The lambda of `{}` gives {}, but the start is {}. Cast the start.",
                call.name,
                types::shown(&body.ty),
                types::shown(&start.ty)
            );
            return Err(Error::invalid(class::UNEXPECTED_INPUT_TYPE, message));
        }
        let step = self.compile(body.to(&start.ty), variables)?;
        let total = step.fold(list.clone(), start);
        let Some(finish) = finish else {
            return Ok(total);
        };
        // A NULL array gives NULL, whatever `finish` would make of that.
        let finished = self.body(finish, &[total], 1..=1, scope)?;
        conditional::case(vec![(list.expr.is_not_null(), finished)], None)
    }

    fn variables(&mut self, types: [&DataType; 2]) -> Variables {
        let [(first_field, first), (second_field, second)] =
            types.map(|ty| self.fresh("variable", ty));
        Variables {
            fields: [first_field, second_field],
            values: [first, second],
        }
    }

    /// An element and its position.
    fn over_elements(&mut self, list: &Typed) -> Variables {
        let element = types::element_of(&list.ty).unwrap_or(&DataType::Null);
        self.variables([element, &DataType::Int32])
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
            structure::nth(variables.values[0].clone(), 0)?,
            structure::nth(variables.values[0].clone(), 1)?,
        ];
        let body = self.body(lambda, &fields, 2..=2, scope)?;
        Ok((variables, fields, body))
    }

    /// Resolves a lambda's body, with its parameters standing for the values.
    fn body(
        &mut self,
        lambda: &ast::Expr,
        values: &[Typed],
        arity: RangeInclusive<usize>,
        scope: &Scope,
    ) -> Result<Typed> {
        let invalid = || {
            let message = format!(
                "`{lambda}` is not a lambda of {} parameter(s).",
                arity.end()
            );
            Error::invalid(class::LAMBDA_NUM_ARGS_MISMATCH, message)
        };
        let ast::Expr::Lambda(ast::LambdaFunction {
            params,
            body,
            syntax: _,
        }) = lambda
        else {
            return Err(invalid());
        };
        let has_types = params.iter().any(|param| param.data_type.is_some());
        if !arity.contains(&params.len()) || has_types {
            return Err(invalid());
        }
        let mut names = Vec::new();
        for (param, value) in params.iter().zip(values) {
            names.push(Attribute::new(&param.name.value, value.clone()));
        }
        self.expr(body, &scope.naming(&names))
    }

    fn compile(&mut self, mut body: Typed, variables: Variables) -> Result<Lambda> {
        let parameters = variables.fields;
        // An aggregate that does not use the lambda's parameters is computed outside it, and
        // captured like a column.
        let mut hoisted: Vec<(Expr, Expr)> = Vec::new();

        let rewritten = body.expr.transform_down(|expr| {
            let is_aggregate = matches!(expr, Expr::AggregateFunction(_) | Expr::WindowFunction(_));
            if !is_aggregate || uses_any(&expr, &parameters) {
                return Ok(Transformed::no(expr));
            }
            let (_, column) = self.fresh("captured", &expr.get_type(&self.columns)?);
            hoisted.push((column.expr.clone(), expr));
            Ok(Transformed::yes(column.expr))
        });
        body.expr = rewritten?.data;
        if !can_be_body(&body.expr) {
            return Err(Error::unsupported(
                "a Python function, a subquery, a seed, or an aggregate of the parameter inside a \
                 lambda",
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
        let mut captures = Vec::new();
        for expr in captured {
            let ty = expr.get_type(&self.columns)?;
            captures.push(Typed::new(expr, ty));
        }
        Ok(Lambda {
            closure,
            captures,
            returns: body.ty,
            is_volatile,
        })
    }
}

fn uses_any(expr: &Expr, parameters: &[FieldRef]) -> bool {
    let is_parameter = |name: &String| parameters.iter().any(|field| field.name() == name);
    let used = expr.column_refs();
    used.iter().any(|column| is_parameter(&column.name))
}

fn entry(key: Typed, value: Typed) -> Typed {
    structure::from_fields(vec![("key".into(), key), ("value".into(), value)])
}

/// Whether the expression can be evaluated apart from a plan.
pub(super) fn can_be_body(expr: &Expr) -> bool {
    let has_subquery = has(expr, |expr| matches!(expr, Expr::ScalarSubquery(_)));
    !(has_subquery || deferred::is_needed(expr) || aggregate::has_aggregate_or_window(expr))
}
