//! Compiles patterns, and keeps them for the thread's next rows.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use regex::{Regex, RegexBuilder};

use super::cost::Cost;
use super::java;
use crate::{Error, Result, class};

const MAX_CACHED_PATTERNS: usize = 64;

thread_local! {
    /// A pattern has two translations, and each has a cache. See [`is_one_ended_line`].
    static CACHES: RefCell<[HashMap<String, Compiled>; 2]> = RefCell::default();
}

/// The regular expression for a search of this text, unless that search would take too long.
pub(super) fn compiled(pattern: &str, text: &str) -> Result<Rc<Regex>> {
    let dollar_ends_line = is_one_ended_line(text);
    CACHES.with_borrow_mut(|caches| {
        let cache = &mut caches[usize::from(dollar_ends_line)];
        if let Some(known) = cache.get(pattern) {
            return known.for_text(text);
        }
        if cache.len() == MAX_CACHED_PATTERNS {
            cache.clear();
        }
        let new = Compiled::new(pattern, dollar_ends_line)?;
        let cached = cache.entry(pattern.to_owned()).or_insert(new);
        cached.for_text(text)
    })
}

/// Whether the text's only line break is at its end.
///
/// Java's `$` also matches before a last line break, and the `regex` crate's does not. In such a
/// text the crate's multi-line `$` can stand in for it.
fn is_one_ended_line(text: &str) -> bool {
    let line = text
        .strip_suffix("\r\n")
        .or_else(|| text.strip_suffix(['\r', '\n']));
    line.is_some_and(|line| !line.contains(['\r', '\n']))
}

struct Compiled {
    regex: Rc<Regex>,
    cost: Cost,
}

impl Compiled {
    fn new(pattern: &str, dollar_ends_line: bool) -> Result<Self> {
        Cost::check_pattern(pattern)?;
        let translated = java::translate_pattern(pattern, dollar_ends_line)?;
        let regex = RegexBuilder::new(&translated)
            .crlf(true)
            .build()
            .map_err(|error| refusal(pattern, &error))?;
        Ok(Self {
            regex: Rc::new(regex),
            cost: Cost::new(translated),
        })
    }

    fn for_text(&self, text: &str) -> Result<Rc<Regex>> {
        self.cost.check(text)?;
        Ok(self.regex.clone())
    }
}

fn refusal(pattern: &str, error: &regex::Error) -> Error {
    // The crate's message begins by quoting the translated pattern, which the user never wrote.
    let explanation = error.to_string();
    let reason = explanation.rsplit("error: ").next().unwrap_or_default();
    if reason.contains("not supported") {
        return Error::unsupported(format_args!(
            "look-around or back-references in a regular expression, as in '{pattern}'"
        ));
    }
    let message = format!("'{pattern}' is not a regular expression: {reason}.");
    Error::data(class::INVALID_PARAMETER_VALUE_PATTERN, message)
}
