//! The names that Spark gives to columns without an alias.

use sqlparser::ast::{
    self, AccessExpr, BinaryOperator, Expr, FunctionArg, FunctionArgExpr, FunctionArguments,
    UnaryOperator,
};

use crate::parse::Form;

/// The name of an item of the select list.
pub(super) fn column(expr: &Expr) -> String {
    let named = match expr {
        Expr::Cast { expr: inner, .. } | Expr::Nested(inner) => inner,
        _ => expr,
    };
    own_name(named).unwrap_or_else(|| spelled(expr))
}

/// The name of field `n` of a struct that is made of the expression.
pub(super) fn field(expr: &Expr, n: usize) -> String {
    own_name(expr).unwrap_or_else(|| format!("col{}", n + 1))
}

fn own_name(expr: &Expr) -> Option<String> {
    match expr {
        Expr::Identifier(name) => Some(name.value.clone()),
        Expr::CompoundIdentifier(parts) => parts.last().map(|name| name.value.clone()),
        Expr::JsonAccess { path, .. } => path.path.iter().rev().find_map(|step| match step {
            ast::JsonPathElem::Dot { key, .. } => Some(key.clone()),
            _ => None,
        }),
        _ => None,
    }
}

fn list<'e>(items: impl IntoIterator<Item = &'e Expr>) -> String {
    let items: Vec<_> = items.into_iter().map(spelled).collect();
    items.join(", ")
}

/// The expression as Spark writes it in a column's name.
fn spelled(expr: &Expr) -> String {
    match expr {
        Expr::Nested(inner) => spelled(inner),
        Expr::Value(value) => literal(&value.value),
        Expr::BinaryOp { left, op, right } => binary(left, op, right),
        Expr::UnaryOp { op, expr } => match (op, &**expr) {
            (UnaryOperator::Minus, Expr::Value(_)) => format!("-{}", spelled(expr)),
            _ => format!("({op} {})", spelled(expr)),
        },
        Expr::IsNull(value) => format!("({} IS NULL)", spelled(value)),
        Expr::IsNotNull(value) => format!("({} IS NOT NULL)", spelled(value)),
        Expr::InList {
            expr,
            list: items,
            negated,
        } => negate_if(
            *negated,
            format!("({} IN ({}))", spelled(expr), list(items)),
        ),
        Expr::Like {
            expr,
            pattern,
            negated,
            ..
        } => {
            let test = format!("{} LIKE {}", spelled(expr), spelled(pattern));
            negate_if(*negated, test)
        }
        Expr::Cast {
            expr,
            data_type,
            kind,
            ..
        } => cast(kind, expr, data_type),
        Expr::CompoundFieldAccess { root, access_chain } => access(root, access_chain),
        Expr::Case {
            operand: None,
            conditions,
            else_result,
            ..
        } => case(conditions, else_result.as_deref()),
        Expr::Subquery(_) => "scalarsubquery()".into(),
        Expr::Function(function) => call(function),
        other => own_name(other).unwrap_or_else(|| other.to_string()),
    }
}

fn negate_if(negated: bool, test: String) -> String {
    if negated {
        format!("(NOT {test})")
    } else {
        test
    }
}

fn literal(value: &ast::Value) -> String {
    match value {
        ast::Value::Number(digits, _) => digits.trim_end_matches(char::is_alphabetic).to_owned(),
        ast::Value::SingleQuotedString(text) => text.clone(),
        other => other.to_string(),
    }
}

fn binary(left: &Expr, op: &BinaryOperator, right: &Expr) -> String {
    let left = spelled(left);
    let right = spelled(right);
    match op {
        BinaryOperator::StringConcat => format!("concat({left}, {right})"),
        BinaryOperator::NotEq => format!("(NOT ({left} = {right}))"),
        _ => format!("({left} {} {right})", op.to_string().replace("DIV", "div")),
    }
}

fn cast(kind: &ast::CastKind, operand: &Expr, ty: &ast::DataType) -> String {
    let keyword = match kind {
        ast::CastKind::TryCast => "TRY_CAST",
        _ => "CAST",
    };
    let ty = ty.to_string().to_uppercase();
    format!("{keyword}({} AS {ty})", spelled(operand))
}

fn access(root: &Expr, chain: &[AccessExpr]) -> String {
    let mut text = spelled(root);
    for step in chain {
        text += &match step {
            AccessExpr::Subscript(ast::Subscript::Index { index }) => {
                format!("[{}]", spelled(index))
            }
            other => other.to_string(),
        };
    }
    text
}

fn case(whens: &[ast::CaseWhen], otherwise: Option<&Expr>) -> String {
    let mut text = "CASE".to_owned();
    for ast::CaseWhen { condition, result } in whens {
        text += &format!(" WHEN {} THEN {}", spelled(condition), spelled(result));
    }
    if let Some(result) = otherwise {
        text += &format!(" ELSE {}", spelled(result));
    }
    text + " END"
}

fn call(function: &ast::Function) -> String {
    let FunctionArguments::List(arguments) = &function.args else {
        return function.to_string();
    };
    let form = Form::from_name(&function.name);
    let spell = |arg| argument(arg, form.is_some());
    let args: Vec<_> = arguments.args.iter().map(spell).collect();
    match form {
        Some(Form::Interval) => format!("INTERVAL {}", args.join(" ")),
        Some(_) => args.concat(),
        None => {
            let name = function.name.to_string().to_lowercase();
            let distinct = match arguments.duplicate_treatment {
                Some(ast::DuplicateTreatment::Distinct) => "DISTINCT ",
                _ => "",
            };
            let over = match &function.over {
                Some(window) => format!(" OVER {window}"),
                None => String::new(),
            };
            format!("{name}({distinct}{}){over}", args.join(", "))
        }
    }
}

fn argument(arg: &FunctionArg, is_in_form: bool) -> String {
    match arg {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => match expr {
            // A typed literal, such as DATE '2020-01-01'.
            Expr::Cast {
                expr, data_type, ..
            } if is_in_form => format!("{} {expr}", data_type.to_string().to_uppercase()),
            _ => spelled(expr),
        },
        FunctionArg::Unnamed(FunctionArgExpr::Wildcard) => "1".into(),
        other => other.to_string(),
    }
}
