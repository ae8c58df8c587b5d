//! LIKE and ILIKE.
//!
//! Arrow compiles a regular expression for each pattern, and can be interrupted neither then nor in
//! a search. So it gets only short constant patterns, and the others are matched here.

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use datafusion::logical_expr::{Expr, Like};

use super::machinery::kernel::{self, Inputs};
use super::machinery::rowwise::{Outcome, Parameter};
use super::machinery::{Call, Typed};
use crate::Result;
use crate::limits::interrupt;

/// Both are strings, and the pattern's escape character is the backslash.
pub(crate) fn expression(text: Typed, pattern: Typed, negated: bool, any_case: bool) -> Expr {
    let literal = pattern.as_literal();
    let constant = literal.and_then(|pattern| pattern.try_as_str().flatten());
    if constant.is_some_and(is_quick) {
        // With its own operator, DataFusion can also skip files.
        let text = Box::new(text.expr);
        let pattern = Box::new(pattern.expr);
        return Expr::Like(Like::new(negated, text, pattern, None, any_case));
    }
    let code = if any_case {
        code!("ilike", |inputs| match_rows(inputs, matches_in_any_case))
    } else {
        code!("like", |inputs| match_rows(inputs, matches))
    };
    let is_match = kernel::apply(vec![text, pattern], DataType::Boolean, code).expr;
    if negated { !is_match } else { is_match }
}

/// Rewrites a pattern that has another escape character, since only the backslash is understood.
pub(crate) fn with_backslashes(call: Call) -> Result<Typed> {
    rowwise! {
        call, "like_escape",
        |pattern: &str, escape: &str| -> String {
            let mut rewritten = String::new();
            let mut chars = pattern.chars();
            while let Some(next) = chars.next() {
                if escape.starts_with(next) {
                    let escaped = chars.next().unwrap_or(next);
                    rewritten.extend(['\\', escaped]);
                } else if next == '\\' {
                    rewritten.push_str("\\\\");
                } else {
                    rewritten.push(next);
                }
            }
            rewritten
        }
    }
}

/// Whether the pattern can be left to Arrow.
fn is_quick(pattern: &str) -> bool {
    const MAX_BYTES: usize = 256;
    // Each `_` can double the states of the regular expression's automaton.
    const MAX_UNDERSCORES: usize = 6;
    pattern.len() <= MAX_BYTES && pattern.matches('_').count() <= MAX_UNDERSCORES
}

fn match_rows(inputs: &Inputs, is_match: impl Fn(&str, &str) -> Result<bool>) -> Result<ArrayRef> {
    let (texts, text_mask) = inputs.compact(0)?;
    let (patterns, pattern_mask) = inputs.compact(1)?;
    let texts = <&str>::column(&texts);
    let patterns = <&str>::column(&patterns);
    bool::collect((0..inputs.rows).map(|row| {
        interrupt::check()?;
        let text = <&str>::read(texts, row & text_mask)?;
        let pattern = <&str>::read(patterns, row & pattern_mask)?;
        match (text, pattern) {
            (Some(text), Some(pattern)) => is_match(text, pattern).map(Some),
            _ => Ok(None),
        }
    }))
}

fn matches_in_any_case(text: &str, pattern: &str) -> Result<bool> {
    matches(&folded(text), &folded(pattern))
}

/// In lower case, with as many characters as before, since `_` counts them.
fn folded(text: &str) -> String {
    text.chars()
        .map(|c| c.to_lowercase().next().unwrap_or(c))
        .collect()
}

/// On a mismatch it backtracks only to the latest `%`, which takes one more character. Earlier ones
/// need no second try: whatever more they could take, the latest can take as well.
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
            let Some((untaken, rest_of_pattern)) = &mut after_wildcard else {
                return Ok(false);
            };
            if untaken.next().is_none() {
                return Ok(false);
            }
            text = untaken.clone();
            pattern = rest_of_pattern.clone();
        }
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::StringArray;
    use arrow::compute::kernels::comparison::{ilike, like};

    use super::{matches, matches_in_any_case};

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
                matches_in_any_case(&text, &pattern).unwrap(),
                expected,
                "{text:?} ILIKE {pattern:?}"
            );
        }
    }
}
