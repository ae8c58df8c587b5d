//! A set of secrets, and how they are found and masked in text and in rows.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use aho_corasick::AhoCorasick;
use arrow::array::{Array, ArrayRef, AsArray, BinaryArray, RecordBatch, StringArray, make_array};
use arrow::datatypes::DataType;

use crate::{Error, Result};

pub(crate) const MASK: &str = "[REDACTED]";
/// How many bytes of a secret count as a piece of it.
const PIECE: usize = 12;

/// Some secrets, in each way that they may be spelled.
#[derive(Default)]
pub(crate) struct Secrets(RwLock<Option<Known>>);

struct Known {
    spellings: BTreeSet<String>,
    finder: AhoCorasick,
}

impl Secrets {
    /// Adds a secret, along with the ways in which JSON, Python's `repr` and Rust's `Debug` escape
    /// it.
    pub(super) fn add(&self, secret: &str) -> Result<()> {
        let json = serde_json::Value::from(secret).to_string();
        let escaped = &json[1..json.len() - 1];
        let ascii = escape_non_ascii(escaped);
        let repr = escaped.replace("\\\"", "\"");
        let forms = [
            secret,
            secret.trim(),
            escaped,
            &ascii,
            &repr,
            &repr.replace('\'', "\\'"),
            &secret.escape_debug().to_string(),
        ];
        self.add_spellings(forms.into_iter().map(str::to_owned))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.finder().is_none()
    }

    pub(super) fn spellings(&self) -> Vec<String> {
        let known = self.read();
        known
            .iter()
            .flat_map(|known| known.spellings.clone())
            .collect()
    }

    /// Masks exactly these texts too.
    pub(super) fn add_spellings(&self, forms: impl IntoIterator<Item = String>) -> Result<()> {
        let mut known = self.0.write().unwrap_or_else(PoisonError::into_inner);
        let mut spellings = known
            .as_ref()
            .map(|known| known.spellings.clone())
            .unwrap_or_default();
        let before = spellings.len();
        spellings.extend(forms.into_iter().filter(|form| !form.is_empty()));
        if spellings.len() > before {
            *known = Some(Known {
                finder: AhoCorasick::new(&spellings).map_err(Error::internal)?,
                spellings,
            });
        }
        Ok(())
    }

    /// The bytes with each secret masked.
    pub(super) fn mask_bytes<'a>(&self, bytes: &'a [u8]) -> Cow<'a, [u8]> {
        self.finder()
            .map_or(Cow::Borrowed(bytes), |finder| mask(&finder, bytes))
    }

    /// The text with each secret masked.
    pub(super) fn mask_text(&self, text: &str) -> String {
        String::from_utf8_lossy(&self.mask_bytes(text.as_bytes())).into_owned()
    }

    /// How much of a stream's next bytes can be masked now: the rest may be the start of a secret.
    pub(super) fn maskable_prefix_len(&self, bytes: &[u8]) -> usize {
        let known = self.read();
        let Some(Known { spellings, finder }) = &*known else {
            return bytes.len();
        };
        let begins_one = |at: &usize| {
            spellings.iter().any(|secret| {
                secret.len() > bytes.len() - at && secret.as_bytes().starts_with(&bytes[*at..])
            })
        };
        let earliest = bytes.len().saturating_sub(finder.max_pattern_len());
        let cut = (earliest..bytes.len())
            .find(begins_one)
            .unwrap_or(bytes.len());
        // A whole secret that the cut would divide has to wait as well.
        let divided = spans(finder, bytes)
            .into_iter()
            .find(|span| span.start < cut && cut < span.end);
        divided.map_or(cut, |span| span.start)
    }

    /// Messages quote values cut short, and names in lower case. So here every long enough piece of
    /// a secret is masked too, in any case.
    pub(super) fn mask_message(&self, message: &str) -> String {
        if self.is_empty() {
            return message.to_owned();
        }
        let spellings: Vec<_> = self
            .spellings()
            .iter()
            .map(|spelling| spelling.to_ascii_lowercase())
            .collect();
        let mut pieces_by_length = BTreeMap::<usize, HashSet<&[u8]>>::new();
        for spelling in &spellings {
            let length = spelling.len().min(PIECE);
            pieces_by_length
                .entry(length)
                .or_default()
                .extend(spelling.as_bytes().windows(length));
        }
        let lower_case = message.to_ascii_lowercase();
        let mut found = Vec::new();
        for (length, pieces) in pieces_by_length {
            let windows = lower_case.as_bytes().windows(length).enumerate();
            let matches = windows
                .filter(|(_, window)| pieces.contains(window))
                .map(|(at, _)| at..at + length);
            found.extend(merge(matches));
        }
        found.sort_by_key(|span| span.end);
        let masked = replace(message.as_bytes(), merge(found.into_iter()));
        String::from_utf8_lossy(&masked).into_owned()
    }

    /// The batch with each secret masked, in strings and binary values at any depth.
    pub(super) fn mask_batch(&self, batch: RecordBatch) -> Result<RecordBatch> {
        let Some(finder) = self.finder() else {
            return Ok(batch);
        };
        if batch.num_columns() == 0 {
            return Ok(batch);
        }
        let columns = batch
            .columns()
            .iter()
            .map(|column| mask_array(&finder, column))
            .collect::<Result<_>>()?;
        Ok(RecordBatch::try_new(batch.schema(), columns)?)
    }

    fn finder(&self) -> Option<AhoCorasick> {
        self.read().as_ref().map(|known| known.finder.clone())
    }

    fn read(&self) -> RwLockReadGuard<'_, Option<Known>> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The text with `\uXXXX` for all but ASCII, as Python's `json.dumps` writes it.
fn escape_non_ascii(text: &str) -> String {
    let escape = |unit: u16| match u8::try_from(unit) {
        Ok(byte) if byte.is_ascii() => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    text.encode_utf16().map(escape).collect()
}

fn spans(finder: &AhoCorasick, bytes: &[u8]) -> Vec<Range<usize>> {
    let matches = finder.find_overlapping_iter(bytes);
    merge(matches.map(|found| found.range()))
}

/// Joins the spans that overlap, so that no part of either is left. They come in the order of their
/// ends.
fn merge(found: impl Iterator<Item = Range<usize>>) -> Vec<Range<usize>> {
    let mut spans: Vec<Range<usize>> = Vec::new();
    for mut span in found {
        while let Some(earlier) = spans.pop_if(|earlier| earlier.end > span.start) {
            span.start = span.start.min(earlier.start);
        }
        spans.push(span);
    }
    spans
}

fn mask<'a>(finder: &AhoCorasick, bytes: &'a [u8]) -> Cow<'a, [u8]> {
    replace(bytes, spans(finder, bytes))
}

fn replace(bytes: &[u8], spans: Vec<Range<usize>>) -> Cow<'_, [u8]> {
    let mut masked = Vec::new();
    let mut copied = 0;
    for span in spans {
        masked.extend_from_slice(&bytes[copied..span.start]);
        masked.extend_from_slice(MASK.as_bytes());
        copied = span.end;
    }
    if copied == 0 {
        return Cow::Borrowed(bytes);
    }
    masked.extend_from_slice(&bytes[copied..]);
    Cow::Owned(masked)
}

/// Rebuilds strings even where nothing shows, because a slice or a NULL can hide a secret in the
/// buffer.
fn mask_array(finder: &AhoCorasick, array: &ArrayRef) -> Result<ArrayRef> {
    Ok(match array.data_type() {
        DataType::Utf8 => {
            let masked =
                |text: &str| String::from_utf8_lossy(&mask(finder, text.as_bytes())).into_owned();
            let texts = array.as_string::<i32>().iter();
            let texts: StringArray = texts.map(|text| text.map(masked)).collect();
            Arc::new(texts)
        }
        DataType::Binary => {
            let masked = |bytes| mask(finder, bytes);
            let values = array.as_binary::<i32>().iter();
            let values: BinaryArray = values.map(|bytes| bytes.map(masked)).collect();
            Arc::new(values)
        }
        nested if nested.is_nested() => {
            let data = array.to_data();
            let children = data
                .child_data()
                .iter()
                .map(|child| Ok(mask_array(finder, &make_array(child.clone()))?.to_data()));
            let children = children.collect::<Result<_>>()?;
            make_array(data.into_builder().child_data(children).build()?)
        }
        _ => array.clone(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn knowing(secrets: &[&str]) -> Secrets {
        let known = Secrets::default();
        secrets.iter().for_each(|secret| known.add(secret).unwrap());
        known
    }

    #[test]
    fn overlapping_secrets_leave_nothing() {
        assert_eq!(
            knowing(&["abcd", "cdef", "d"]).mask_text("<abcdef> d"),
            "<[REDACTED]> [REDACTED]"
        );
    }

    #[test]
    fn escaped_spellings_are_masked() {
        let known = knowing(&["a\"é\nb"]);
        assert_eq!(
            known.mask_text(r#"a\"é\nb a"é\nb a\"\u00e9\nb"#),
            "[REDACTED] [REDACTED] [REDACTED]"
        );
    }

    #[test]
    fn a_message_shows_no_long_piece_in_any_case() {
        let known = knowing(&["Abcdefghijklmnopq", "Pin"]);
        assert_eq!(
            known.mask_message("`bcdefghijklmno` pIN abcdefghijk"),
            "`[REDACTED]` [REDACTED] abcdefghijk"
        );
    }

    #[test]
    fn the_possible_start_of_a_secret_is_not_maskable() {
        let known = knowing(&["token", "nab"]);
        assert_eq!(
            [b"x tok".as_slice(), b"x token", b"x token."]
                .map(|bytes| known.maskable_prefix_len(bytes)),
            [2, 2, 8]
        );
    }
}
