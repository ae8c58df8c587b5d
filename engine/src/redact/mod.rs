//! Keeps secrets out of everything that leaves a statement.
//!
//! Masking is itself an answer: whoever sees a text of their own masked has learnt that it is a
//! secret. So a statement masks only what it has read. And a secret that its user may not read,
//! because somebody else's view or function read it, is *borrowed*: errors that could quote one are
//! withheld whole, rather than searched for it.

mod secrets;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arrow::array::RecordBatch;

pub(crate) use self::secrets::{MASK, Secrets};
use crate::{Error, ErrorKind, Result, text};

/// The secrets of one statement.
pub struct Redactor {
    /// The secrets that the session has read with its user's rights. Its sandboxes may have kept
    /// any of them.
    session: Arc<Secrets>,
    calls_python: AtomicBool,
    /// Those of `session` that this statement has read.
    own: Secrets,
    borrowed: Secrets,
    /// Those of `borrowed` that may be among the values which the user gets.
    handed_over: Secrets,
    /// Whether an error about a value may be about a row that somebody else's function hides.
    may_quote_hidden_rows: AtomicBool,
}

impl Redactor {
    pub(crate) fn new(session: Arc<Secrets>) -> Self {
        Self {
            session,
            calls_python: AtomicBool::new(false),
            own: Secrets::default(),
            borrowed: Secrets::default(),
            handed_over: Secrets::default(),
            may_quote_hidden_rows: AtomicBool::new(false),
        }
    }

    /// Adds a secret that the user may read.
    pub(crate) fn add(&self, secret: &str) -> Result<()> {
        self.own.add(secret)?;
        self.session.add(secret)
    }

    pub(crate) fn add_borrowed(&self, secret: &str) -> Result<()> {
        self.borrowed.add(secret)
    }

    /// Notes that a view or function which borrowed the secret returns text.
    pub(crate) fn hand_over(&self, secret: &str) -> Result<()> {
        self.handed_over.add(secret)
    }

    /// From now on, also masks what a function may have kept from the session's earlier statements.
    pub(crate) fn expect_python(&self) {
        self.calls_python.store(true, Ordering::Relaxed);
    }

    /// From now on, withholds the errors that quote values.
    pub(crate) fn expect_hidden_rows(&self) {
        self.may_quote_hidden_rows.store(true, Ordering::Relaxed);
    }

    fn readable(&self) -> &Secrets {
        if self.calls_python.load(Ordering::Relaxed) {
            &self.session
        } else {
            &self.own
        }
    }

    /// Every form in which a secret is masked, for another process to mask the same.
    pub fn spellings(&self) -> Vec<String> {
        [self.readable().spellings(), self.borrowed.spellings()].concat()
    }

    /// Takes the [`Self::spellings`] of a statement whose Python runs here, and whose errors go
    /// back there.
    pub fn add_spellings(&self, spellings: Vec<String>) -> Result<()> {
        self.borrowed.add_spellings(spellings)
    }

    /// What a function printed, as the host may log it.
    pub fn mask_printed(&self, bytes: &[u8]) -> String {
        let bytes = self.readable().mask_bytes(bytes);
        text::printable(&String::from_utf8_lossy(&self.borrowed.mask_bytes(&bytes)))
    }

    /// How much of a function's next output can be masked now: the rest may be the start of a
    /// secret.
    pub fn maskable_prefix_len(&self, bytes: &[u8]) -> usize {
        let mut end = bytes.len();
        // A cut that suits one set can fall inside a secret of the other.
        loop {
            let readable_end = self.readable().maskable_prefix_len(&bytes[..end]);
            let maskable_end = self.borrowed.maskable_prefix_len(&bytes[..readable_end]);
            if maskable_end == end {
                return end;
            }
            end = maskable_end;
        }
    }

    /// A warning or an audit's object, as the host may log it.
    pub fn mask_logged(&self, message: &str) -> String {
        text::printable(
            &self
                .borrowed
                .mask_text(&self.readable().mask_message(message)),
        )
    }

    /// The error as the user may see it, once it has been through [`Self::withhold`] if it came
    /// from running anything.
    pub(crate) fn mask_error(&self, error: Error) -> Error {
        error.map_message(|message| text::printable(&self.mask_message(message)))
    }

    /// Leaves only the class of an error that could quote a borrowed secret or a hidden row.
    pub(crate) fn withhold(&self, error: Error) -> Error {
        if !self.borrowed.is_empty() {
            let because = "a view or function of this statement reads a secret that you may not";
            return withheld(error, because, "Somebody with READ on its scope");
        }
        if error.kind() == ErrorKind::Data && self.may_quote_hidden_rows.load(Ordering::Relaxed) {
            let because = "it could quote a row that a function of this statement hides";
            return withheld(error, because, "The function's owner");
        }
        error
    }

    /// Text for the user that may quote values cut short.
    pub(crate) fn mask_message(&self, message: &str) -> String {
        self.readable().mask_message(message)
    }

    /// A column's name as the user may see it.
    pub(crate) fn mask_name(&self, name: &str) -> String {
        self.handed_over.mask_text(&self.readable().mask_text(name))
    }

    /// The same for a name that only somebody else's view or function has had a hand in.
    pub(crate) fn mask_name_for_owner(&self, name: &str) -> String {
        self.borrowed.mask_text(&self.mask_name(name))
    }

    /// The batch as the user may see it.
    pub(crate) fn mask_batch(&self, batch: RecordBatch) -> Result<RecordBatch> {
        self.handed_over
            .mask_batch(self.readable().mask_batch(batch)?)
    }
}

/// The error with only its class. `because` is a clause, and `who_can_see` begins a sentence.
pub(crate) fn withheld(error: Error, because: &str, who_can_see: &str) -> Error {
    let message =
        format!("The message is withheld, because {because}. {who_can_see} would see it.");
    Error::new(error.kind(), error.class(), message)
}
