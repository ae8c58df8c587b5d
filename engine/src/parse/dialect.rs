//! The switches and hooks that make sqlparser read Spark SQL.

use std::any::TypeId;
use std::cell::RefCell;

use sqlparser::ast::{BinaryOperator, CastKind, Expr, UnaryOperator};
use sqlparser::dialect::{DatabricksDialect, Dialect, Precedence};
use sqlparser::keywords::{self, Keyword};
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

use super::{Parsed, eat, eat_choice, forms};
use crate::limits::interrupt;

#[derive(Debug, Default)]
pub(super) struct Spark {
    /// The first failure inside one of our forms. sqlparser may backtrack past it and report
    /// something vaguer.
    failure: RefCell<Option<ParserError>>,
}

impl Spark {
    pub(super) fn take_failure(&self) -> Option<ParserError> {
        self.failure.take()
    }
}

macro_rules! enable {
    ($($switch:ident),* $(,)?) => { $(fn $switch(&self) -> bool { true })* };
}

impl Dialect for Spark {
    enable!(
        supports_bang_not_operator,
        supports_bitwise_shift_operators,
        supports_cross_join_constraint,
        supports_cte_without_as,
        supports_filter_during_aggregation,
        supports_group_by_expr,
        supports_group_by_with_modifier,
        supports_lambda_functions,
        supports_nested_comments,
        supports_order_by_all,
        supports_parens_around_table_factor,
        supports_pipe_operator,
        supports_select_item_multi_column_alias,
        supports_select_wildcard_except,
        supports_select_wildcard_replace,
        supports_string_literal_backslash_escape,
        supports_table_sample_before_alias,
        supports_window_clause_named_window_reference,
        supports_window_function_null_treatment_arg,
    );

    /// Some of sqlparser's Databricks rules test for the dialect's type rather than for a switch.
    fn dialect(&self) -> TypeId {
        TypeId::of::<DatabricksDialect>()
    }

    fn is_delimited_identifier_start(&self, c: char) -> bool {
        c == '`'
    }

    fn is_identifier_start(&self, c: char) -> bool {
        c.is_alphabetic() || c == '_'
    }

    fn is_identifier_part(&self, c: char) -> bool {
        c.is_alphanumeric() || c == '_'
    }

    /// Otherwise a fault inside one of these makes sqlparser take the word for a name, and go
    /// astray.
    fn is_reserved_for_identifier(&self, keyword: Keyword) -> bool {
        matches!(keyword, Keyword::CASE | Keyword::NOT | Keyword::EXISTS)
    }

    fn is_table_alias(&self, keyword: &Keyword, _: &mut Parser) -> bool {
        use Keyword::*;
        let is_free_in_spark = matches!(keyword, TOP | OUTPUT | FORMAT | START | OPEN | SETTINGS);
        is_free_in_spark || !keywords::RESERVED_FOR_TABLE_ALIAS.contains(keyword)
    }

    fn parse_prefix(&self, parser: &mut Parser) -> Option<Parsed<Expr>> {
        if interrupt::check().is_err() {
            // The one error after which sqlparser tries no other way to read the text.
            return Some(Err(ParserError::RecursionLimitExceeded));
        }
        // sqlparser takes `~a * b` for `~(a * b)`.
        if parser.consume_token(&Token::Tilde) {
            let operand = parser.parse_subexpr(self.prec_value(Precedence::MulDivModOp));
            return Some(operand.map(|operand| Expr::UnaryOp {
                op: UnaryOperator::BitwiseNot,
                expr: Box::new(operand),
            }));
        }
        let parsed = forms::prefix(parser)?;
        if let Err(error) = &parsed {
            self.failure
                .borrow_mut()
                .get_or_insert_with(|| error.clone());
        }
        Some(parsed)
    }

    fn parse_infix(
        &self,
        parser: &mut Parser,
        left: &Expr,
        precedence: u8,
    ) -> Option<Parsed<Expr>> {
        if let Some(op) = operator(parser) {
            let right = parser.parse_subexpr(precedence);
            return Some(right.map(|right| Expr::BinaryOp {
                left: Box::new(left.clone()),
                op,
                right: Box::new(right),
            }));
        }
        // sqlparser would take all that follows for the right side, AND and OR too.
        let tests = [
            ("IS DISTINCT FROM", Expr::IsDistinctFrom as fn(_, _) -> _),
            ("IS NOT DISTINCT FROM", Expr::IsNotDistinctFrom),
        ];
        if let Some(test) = eat_choice(parser, &tests) {
            let right = parser.parse_subexpr(self.prec_value(Precedence::Like));
            return Some(right.map(|right| test(Box::new(left.clone()), Box::new(right))));
        }
        if parser.consume_token(&Token::DoubleColon) {
            let target = forms::cast_target(parser);
            return Some(target.map(|to| forms::cast_node(CastKind::Cast, left.clone(), to)));
        }
        None
    }

    /// As in Spark's grammar, a comparison binds tighter than any predicate with a keyword.
    fn prec_value(&self, precedence: Precedence) -> u8 {
        match precedence {
            Precedence::Between => DatabricksDialect.prec_value(Precedence::Like),
            other => DatabricksDialect.prec_value(other),
        }
    }

    /// Where Spark's operators bind otherwise than sqlparser's.
    fn get_next_precedence(&self, parser: &Parser) -> Option<Parsed<u8>> {
        let precedence = match parser.peek_token_ref().token {
            Token::StringConcat => self.prec_value(Precedence::PlusMinus),
            Token::ShiftLeft | Token::ShiftRight => self.prec_value(Precedence::PlusMinus) - 1,
            Token::Colon => self.prec_value(Precedence::DoubleColon) + 1,
            _ => return None,
        };
        Some(Ok(precedence))
    }
}

/// Reads one of the operators that sqlparser lacks.
fn operator(parser: &mut Parser) -> Option<BinaryOperator> {
    if eat(parser, "DIV") {
        return Some(BinaryOperator::MyIntegerDivide);
    }
    let is_unsigned_shift = parser.consume_tokens(&[Token::ShiftRight, Token::Gt]);
    is_unsigned_shift.then(|| BinaryOperator::Custom(">>>".into()))
}
