//! The names that Spark gives to columns without an alias.

use sqlparser::ast::{
    self, AccessExpr, BinaryOperator, Expr, FunctionArg, FunctionArgExpr, FunctionArguments,
    UnaryOperator,
};

use super::literal::as_text;
use crate::parse::Form;

/// The name of an item of the select list.
pub(super) fn column(expr: &Expr) -> String {
    match expr {
        Expr::Cast { expr: inner, .. } | Expr::Nested(inner) => own_name(inner),
        _ => own_name(expr),
    }
    .unwrap_or_else(|| spelled(expr))
}

/// The name of field `n` of a struct that is made of the expression.
pub(super) fn field(expr: &Expr, n: usize) -> String {
    own_name(expr).unwrap_or_else(|| format!("col{}", n + 1))
}

fn own_name(expr: &Expr) -> Option<String> {
    match expr {
        Expr::Identifier(name) => Some(name.value.clone()),
        Expr::CompoundIdentifier(parts) => parts.last().map(|name| name.value.clone()),
        Expr::JsonAccess { path, .. } => path.path.iter().rev().find_map(|step| {
            if let ast::JsonPathElem::Dot { key, .. } = step {
                Some(key.clone())
            } else {
                None
            }
        }),
        _ => None,
    }
}

fn list<'e>(items: impl IntoIterator<Item = &'e Expr>) -> String {
    items
        .into_iter()
        .map(spelled)
        .collect::<Vec<_>>()
        .join(", ")
}

fn spelled(expr: &Expr) -> String {
    let not = |negated: &bool, text: String| {
        if *negated {
            format!("(NOT {text})")
        } else {
            text
        }
    };
    match expr {
        Expr::Nested(inner) => spelled(inner),
        Expr::Value(value) => match &value.value {
            ast::Value::Number(digits, _) => {
                digits.trim_end_matches(char::is_alphabetic).to_owned()
            }
            other => as_text(expr).map_or_else(|| other.to_string(), str::to_owned),
        },
        Expr::BinaryOp {
            left,
            op: BinaryOperator::StringConcat,
            right,
        } => {
            format!("concat({})", list([&**left, right]))
        }
        Expr::BinaryOp {
            left,
            op: BinaryOperator::NotEq,
            right,
        } => {
            format!("(NOT ({} = {}))", spelled(left), spelled(right))
        }
        Expr::BinaryOp { left, op, right } => {
            format!(
                "({} {} {})",
                spelled(left),
                op.to_string().replace("DIV", "div"),
                spelled(right)
            )
        }
        Expr::UnaryOp {
            op: UnaryOperator::Minus,
            expr,
        } if matches!(**expr, Expr::Value(_)) => {
            format!("-{}", spelled(expr))
        }
        Expr::UnaryOp { op, expr } => format!("({op} {})", spelled(expr)),
        Expr::IsNull(value) => format!("({} IS NULL)", spelled(value)),
        Expr::IsNotNull(value) => format!("({} IS NOT NULL)", spelled(value)),
        Expr::InList {
            expr,
            list: items,
            negated,
        } => not(negated, format!("({} IN ({}))", spelled(expr), list(items))),
        Expr::Like {
            expr,
            pattern,
            negated,
            ..
        } => not(
            negated,
            format!("{} LIKE {}", spelled(expr), spelled(pattern)),
        ),
        Expr::Cast {
            expr,
            data_type,
            kind,
            ..
        } => {
            format!(
                "{}CAST({} AS {})",
                if *kind == ast::CastKind::TryCast {
                    "TRY_"
                } else {
                    ""
                },
                spelled(expr),
                data_type.to_string().to_uppercase()
            )
        }
        Expr::CompoundFieldAccess { root, access_chain } => {
            access_chain
                .iter()
                .fold(spelled(root), |text, access| match access {
                    AccessExpr::Subscript(ast::Subscript::Index { index }) => {
                        format!("{text}[{}]", spelled(index))
                    }
                    other => format!("{text}{other}"),
                })
        }
        Expr::Case {
            operand: None,
            conditions,
            else_result,
            ..
        } => {
            let branches = conditions.iter().map(|when| {
                format!(
                    " WHEN {} THEN {}",
                    spelled(&when.condition),
                    spelled(&when.result)
                )
            });
            format!(
                "CASE{} END",
                branches
                    .chain(
                        else_result
                            .iter()
                            .map(|result| format!(" ELSE {}", spelled(result)))
                    )
                    .collect::<String>()
            )
        }
        Expr::Subquery(_) => "scalarsubquery()".into(),
        Expr::Function(function) => call(function),
        other => own_name(other).unwrap_or_else(|| other.to_string()),
    }
}

fn call(function: &ast::Function) -> String {
    let FunctionArguments::List(arguments) = &function.args else {
        return function.to_string();
    };
    let args = arguments.args.iter().map(|arg| match arg {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(Expr::Cast {
            expr, data_type, ..
        })) if Form::from_name(&function.name).is_some() => {
            format!("{} {expr}", data_type.to_string().to_uppercase())
        }
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => spelled(expr),
        FunctionArg::Unnamed(FunctionArgExpr::Wildcard) => "1".into(),
        other => other.to_string(),
    });
    let args: Vec<_> = args.collect();
    let distinct = if arguments.duplicate_treatment == Some(ast::DuplicateTreatment::Distinct) {
        "DISTINCT "
    } else {
        ""
    };
    let over = function
        .over
        .as_ref()
        .map_or(String::new(), |over| format!(" OVER {over}"));
    match Form::from_name(&function.name) {
        Some(Form::Interval) => format!("INTERVAL {}", args.join(" ")),
        Some(_) => args.concat(),
        None => format!(
            "{}({distinct}{}){over}",
            function.name.to_string().to_lowercase(),
            args.join(", ")
        ),
    }
}
