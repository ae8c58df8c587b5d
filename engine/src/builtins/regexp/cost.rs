//! Refuses a search that would be too long to wait for, since none can be interrupted.
//!
//! The `regex` crate reads each byte once, as long as the automaton that it builds on the way fits
//! its cache. If that keeps overflowing, it steps through all of the pattern's states for each
//! byte. So where that would take long, the text is first tried on an automaton that gives up
//! instead.

use std::cell::OnceCell;

use regex_automata::hybrid::dfa::DFA;
use regex_automata::nfa::thompson::{self, NFA, WhichCaptures};
use regex_automata::util::syntax;
use regex_automata::{Input, MatchErrorKind, MatchKind};

use crate::{Error, ErrorKind, Result, class};

/// A step is one state for one byte. This many take about a second.
const MAX_STEPS: usize = 100_000_000;
/// Parsing takes some hundred bytes for each byte of a pattern. The crate compiles none that is
/// nearly this long.
const MAX_PATTERN_BYTES: usize = 1 << 20;
/// No pattern that the crate compiles has more states.
const MAX_STATES: usize = 1 << 19;
/// On a text of at most this length, no pattern takes too many steps.
const ALWAYS_QUICK_BYTES: usize = MAX_STEPS / MAX_STATES;

/// Judges how long one pattern's searches would take.
pub(super) struct Cost {
    pattern: String,
    /// Made for the first text that is long enough to need it. `None` if it cannot be made.
    nfa: OnceCell<Option<NFA>>,
}

impl Cost {
    /// Takes a pattern in the crate's syntax.
    pub(super) fn new(pattern: String) -> Self {
        Self {
            pattern,
            nfa: OnceCell::new(),
        }
    }

    /// Refuses a pattern that is too long even to parse.
    pub(super) fn check_pattern(pattern: &str) -> Result<()> {
        if pattern.len() > MAX_PATTERN_BYTES {
            let message =
                format!("A regular expression may have at most {MAX_PATTERN_BYTES} bytes.");
            return Err(too_costly(message));
        }
        Ok(())
    }

    /// Refuses a text whose search would take too long.
    #[inline]
    pub(super) fn check(&self, text: &str) -> Result<()> {
        if text.len() > ALWAYS_QUICK_BYTES && self.is_slow_on(text) {
            let bytes = text.len();
            let message = format!(
                "The regular expression is too complex for a text of {bytes} bytes. Use smaller \
                 counts in its {{n}}, or shorter texts."
            );
            return Err(too_costly(message));
        }
        Ok(())
    }

    fn is_slow_on(&self, text: &str) -> bool {
        let Some(nfa) = self.nfa.get_or_init(|| build_nfa(&self.pattern)) else {
            return false;
        };
        let worst_steps = nfa.states().len().saturating_mul(text.len());
        worst_steps > MAX_STEPS && overflows_cache(nfa, text)
    }
}

fn build_nfa(pattern: &str) -> Option<NFA> {
    NFA::compiler()
        .syntax(syntax::Config::new().crlf(true))
        .configure(thompson::Config::new().which_captures(WhichCaptures::None))
        .build(pattern)
        .ok()
}

/// Whether a lazy DFA keeps filling its cache as it reads the text.
fn overflows_cache(nfa: &NFA, text: &str) -> bool {
    const MAX_CACHE_CLEARS: usize = 3;
    let config = DFA::config()
        .match_kind(MatchKind::All)
        .unicode_word_boundary(true)
        .minimum_cache_clear_count(Some(MAX_CACHE_CLEARS));
    // This fails if not even a few states fit the cache.
    let Ok(dfa) = DFA::builder().configure(config).build_from_nfa(nfa.clone()) else {
        return true;
    };
    let outcome = dfa.try_search_fwd(&mut dfa.create_cache(), &Input::new(text));
    outcome.is_err_and(|error| matches!(error.kind(), MatchErrorKind::GaveUp { .. }))
}

fn too_costly(message: String) -> Error {
    Error::new(ErrorKind::Limit, class::REGEXP_TOO_COMPLEX, message)
}
