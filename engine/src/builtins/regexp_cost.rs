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

/// About a second's worth of states times bytes.
const MAX_STEPS: usize = 100_000_000;
/// Parsing takes some hundred bytes for each byte of a pattern. The crate compiles none that is
/// nearly this long.
const MAX_PATTERN_BYTES: usize = 1 << 20;
/// No pattern that the crate compiles has more.
const MAX_STATES: usize = 1 << 19;

pub(super) struct Cost {
    pattern: String,
    /// Made for the first text that is long enough to need it.
    states: OnceCell<Option<NFA>>,
}

impl Cost {
    pub(super) fn check_pattern(pattern: &str) -> Result<()> {
        if pattern.len() > MAX_PATTERN_BYTES {
            return Err(too_costly(format!(
                "A regular expression may have at most {MAX_PATTERN_BYTES} bytes."
            )));
        }
        Ok(())
    }

    /// Takes a pattern in the crate's syntax.
    pub(super) fn of(pattern: String) -> Self {
        Self {
            pattern,
            states: OnceCell::new(),
        }
    }

    #[inline]
    pub(super) fn check(&self, text: &str) -> Result<()> {
        if text.len() > MAX_STEPS / MAX_STATES && self.is_slow_on(text) {
            let bytes = text.len();
            return Err(too_costly(format!(
                "The regular expression is too complex for a text of {bytes} bytes. Use smaller \
                 counts in its {{n}}, or shorter texts."
            )));
        }
        Ok(())
    }

    fn is_slow_on(&self, text: &str) -> bool {
        let compile = || {
            let config = thompson::Config::new().which_captures(WhichCaptures::None);
            NFA::compiler()
                .syntax(syntax::Config::new().crlf(true))
                .configure(config)
                .build(&self.pattern)
                .ok()
        };
        let Some(nfa) = self.states.get_or_init(compile) else {
            return false;
        };
        if nfa.states().len().saturating_mul(text.len()) <= MAX_STEPS {
            return false;
        }
        let config = DFA::config()
            .match_kind(MatchKind::All)
            .unicode_word_boundary(true);
        let impatient = config.minimum_cache_clear_count(Some(3));
        // This fails if not even a few states fit the cache.
        let Ok(automaton) = DFA::builder()
            .configure(impatient)
            .build_from_nfa(nfa.clone())
        else {
            return true;
        };
        let outcome = automaton.try_search_fwd(&mut automaton.create_cache(), &Input::new(text));
        outcome.is_err_and(|error| matches!(error.kind(), MatchErrorKind::GaveUp { .. }))
    }
}

fn too_costly(message: String) -> Error {
    Error::new(ErrorKind::Limit, class::REGEXP_TOO_COMPLEX, message)
}
