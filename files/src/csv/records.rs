//! Cuts a file into records, and refuses quoting that would lose or garble data.

use std::io::{Chain, Read};
use std::path::{Path, PathBuf};

use csv::StringRecord;
use encoding_rs::Encoding;

use crate::encoding::Text;
use crate::options::Options;
use crate::{Result, fault};

pub(super) const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
const SNIFFED_RECORDS: usize = 100;
/// Follows every file. If it does not come out as a record of its own, a quote was left open.
const END: &str = "\n\u{1}end";

/// What the options say about the layout.
pub(super) struct LayoutOptions {
    encoding: Option<&'static Encoding>,
    pub separator: Option<u8>,
    quote: u8,
    escape: Option<u8>,
    comment: Option<u8>,
    pub header: Option<bool>,
    pub skip_rows: Option<usize>,
}

impl LayoutOptions {
    pub(super) fn take(options: &mut Options) -> Result<Self> {
        Ok(Self {
            encoding: options.encoding()?,
            separator: options
                .character("sep")?
                .or(options.character("delimiter")?),
            quote: options.character("quote")?.unwrap_or(b'"'),
            escape: options.character("escape")?,
            comment: options.character("comment")?,
            header: options.flag("header")?,
            skip_rows: options.parsed("skipRows", "a number of rows", |text| text.parse().ok())?,
        })
    }

    pub(super) fn records(&self, path: &Path, separator: u8) -> Result<Records> {
        let text = EscapeCheck {
            text: Text::open(path, self.encoding)?,
            is_enabled: self.escape.is_none() && self.quote == b'"',
            separator,
            last: [0; 2],
        };
        let reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(separator)
            .quote(self.quote)
            .comment(self.comment)
            // A doubled quote is always understood, so the quote needs no naming as the escape.
            .escape(self.escape.filter(|escape| *escape != self.quote))
            .from_reader(text.chain(END.as_bytes()));
        Ok(Records {
            path: path.to_owned(),
            reader,
        })
    }

    /// The first records.
    pub(super) fn sniff(&self, path: &Path, separator: u8) -> Result<Vec<StringRecord>> {
        let mut records = self.records(path, separator)?;
        let mut found = Vec::new();
        let mut record = StringRecord::new();
        // A fault is reported when the file is read with the separator that was chosen.
        while found.len() < SNIFFED_RECORDS + self.skip_rows.unwrap_or(0)
            && records.next(&mut record).unwrap_or(false)
        {
            found.push(record.clone());
        }
        Ok(found)
    }
}

/// Refuses a backslash and a quote in the middle of a cell, which without `escape` would come out
/// garbled.
struct EscapeCheck {
    text: Text,
    is_enabled: bool,
    separator: u8,
    /// The two bytes before the next.
    last: [u8; 2],
}

impl EscapeCheck {
    /// Whether a quote before this byte can be the end of a cell, or the first of two.
    fn may_follow_quote(&self, byte: u8) -> bool {
        byte == self.separator || SEPARATORS.contains(&byte) || b"\"\r\n".contains(&byte)
    }
}

impl Read for EscapeCheck {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = self.text.read(buffer)?;
        if !self.is_enabled {
            return Ok(length);
        }
        for byte in &buffer[..length] {
            if self.last == *b"\\\"" && !self.may_follow_quote(*byte) {
                return Err(std::io::Error::other(concat!(
                    r#"it has \" inside a cell. If that stands for a quote, "#,
                    r#"give escape => '\\'; if not, escape => '"'."#,
                )));
            }
            self.last = [self.last[1], *byte];
        }
        Ok(length)
    }
}

/// The records of a file that are not blank.
pub(super) struct Records {
    pub path: PathBuf,
    reader: csv::Reader<Chain<EscapeCheck, &'static [u8]>>,
}

impl Records {
    /// Reads the next into `record`, and returns whether there was one.
    pub(super) fn next(&mut self, record: &mut StringRecord) -> Result<bool> {
        while self
            .reader
            .read_record(record)
            .map_err(|cause| fault(&self.path, cause))?
        {
            let last_cell = record.iter().next_back().unwrap_or_default();
            if record.len() == 1 && last_cell == &END[1..] {
                break;
            }
            if last_cell.ends_with(END) {
                let message = format!(
                    "a quote in the row at line {} is never closed. If quotes are plain text \
                     here, give quote => '\\0'.",
                    line(record)
                );
                return Err(fault(&self.path, message));
            }
            // A lone Ctrl-Z ends files from old Windows programs.
            let is_filler = |cell: &str| matches!(cell.trim(), "" | "\u{1a}");
            if !record.iter().all(is_filler) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(super) fn offset(&self) -> u64 {
        self.reader.position().byte()
    }
}

pub(super) fn line(record: &StringRecord) -> u64 {
    record.position().map_or(0, csv::Position::line)
}

pub(super) fn is_blank(cell: &str) -> bool {
    cell.trim().is_empty()
}
