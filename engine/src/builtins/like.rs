//! LIKE, for the patterns that could keep Arrow busy for long.
//!
//! Arrow compiles a regular expression for each pattern, and can be interrupted neither then nor in
//! a search.

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use datafusion::logical_expr::{Expr, Like};

use super::machinery::Typed;
use super::machinery::kernel::{self, Inputs};
use super::machinery::rowwise::{Outcome, Parameter};
use crate::Result;
use crate::limits::interrupt;

/// Both are strings, and the pattern's escape character is the backslash.
pub(crate) fn expression(text: Typed, pattern: Typed, negated: bool, any_case: bool) -> Expr {
    let constant = pattern
        .as_literal()
        .and_then(|pattern| pattern.try_as_str().flatten());
    if constant.is_some_and(is_quick) {
        // DataFusion can skip files by it, too.
        return Expr::Like(Like::new(
            negated,
            Box::new(text.expr),
            Box::new(pattern.expr),
            None,
            any_case,
        ));
    }
    let name = if any_case { "ilike" } else { "like" };
    let matches = kernel::apply(name, vec![text, pattern], DataType::Boolean, code!(run)).expr;
    if negated { !matches } else { matches }
}

/// Each `_` can double the states of the expression's automaton.
fn is_quick(pattern: &str) -> bool {
    pattern.len() <= 256 && pattern.matches('_').count() <= 6
}

fn run(inputs: &Inputs) -> Result<ArrayRef> {
    let (texts, text_mask) = inputs.compact(0)?;
    let (patterns, pattern_mask) = inputs.compact(1)?;
    let any_case = inputs.name == "ilike";
    bool::collect((0..inputs.rows).map(|row| {
        interrupt::check()?;
        let text = <&str>::read(<&str>::column(&texts), row & text_mask)?;
        let pattern = <&str>::read(<&str>::column(&patterns), row & pattern_mask)?;
        let (Some(text), Some(pattern)) = (text, pattern) else {
            return Ok(None);
        };
        if any_case {
            matches(&folded(text), &folded(pattern))
        } else {
            matches(text, pattern)
        }
        .map(Some)
    }))
}

/// In lower case, with as many characters as before, since `_` counts them.
fn folded(text: &str) -> String {
    text.chars()
        .map(|c| c.to_lowercase().next().unwrap_or(c))
        .collect()
}

/// On a mismatch only the latest `%` takes one character more: what an earlier one could take, it
/// can too.
fn matches(text: &str, pattern: &str) -> Result<bool> {
    let mut text = text.chars();
    let mut pattern = pattern.chars();
    // The text that the latest `%` has not taken, and the pattern after it.
    let mut after_wildcard = None;
    loop {
        let agrees = match pattern.next() {
            Some('%') if pattern.as_str().is_empty() => return Ok(true),
            Some('%') => {
                after_wildcard = Some((text.clone(), pattern.clone()));
                true
            }
            Some('_') => text.next().is_some(),
            Some('\\') => text.next() == Some(pattern.next().unwrap_or('\\')),
            Some(plain) => text.next() == Some(plain),
            None if text.as_str().is_empty() => return Ok(true),
            None => false,
        };
        if !agrees {
            interrupt::check()?;
            let Some((untaken, rest)) = &mut after_wildcard else {
                return Ok(false);
            };
            if untaken.next().is_none() {
                return Ok(false);
            }
            text = untaken.clone();
            pattern = rest.clone();
        }
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::StringArray;
    use arrow::compute::kernels::comparison::{ilike, like};

    use super::{folded, matches};

    #[test]
    fn it_agrees_with_arrow() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut random = |alphabet: &str| -> String {
            let letters: Vec<_> = alphabet.chars().collect();
            (0..rng.usize(..6))
                .map(|_| letters[rng.usize(..letters.len())])
                .collect()
        };
        for _ in 0..1000 {
            let text = random("aaAéÉ\n%\\");
            let pattern = random("aaé%%%_\\");
            let texts = StringArray::from(vec![text.as_str()]);
            let patterns = StringArray::from(vec![pattern.as_str()]);
            let expected = like(&texts, &patterns).unwrap().value(0);
            assert_eq!(
                matches(&text, &pattern).unwrap(),
                expected,
                "{text:?} LIKE {pattern:?}"
            );
            let expected = ilike(&texts, &patterns).unwrap().value(0);
            assert_eq!(
                matches(&folded(&text), &folded(&pattern)).unwrap(),
                expected,
                "{text:?} ILIKE {pattern:?}"
            );
        }
    }
}
