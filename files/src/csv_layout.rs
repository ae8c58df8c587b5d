//! How a CSV file is laid out: its separator, what stands above the header, and the header.

use std::io::{Chain, Read};
use std::path::{Path, PathBuf};

use csv::StringRecord;
use encoding_rs::Encoding;

use super::encoding::Text;
use super::fault;
use super::options::Options;
use crate::Result;

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
const SNIFFED_RECORDS: usize = 100;
/// Follows every file. If it does not come out as a record of its own, a quote was left open.
const END: &str = "\n\u{1}end";

/// What the options say about the layout.
pub(super) struct Given {
    encoding: Option<&'static Encoding>,
    separator: Option<u8>,
    quote: u8,
    escape: Option<u8>,
    comment: Option<u8>,
    header: Option<bool>,
    skip_rows: Option<usize>,
}

impl Given {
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

    fn records(&self, path: &Path, separator: u8) -> Result<Records> {
        let mut builder = csv::ReaderBuilder::new();
        builder
            .has_headers(false)
            .flexible(true)
            .delimiter(separator)
            .quote(self.quote)
            .comment(self.comment);
        let text = Unescaped {
            text: Text::open(path, self.encoding)?,
            checks: self.escape.is_none() && self.quote == b'"',
            separator,
            last: [0; 2],
        };
        let reader = builder
            .escape(self.escape.filter(|escape| *escape != self.quote))
            .from_reader(text.chain(END.as_bytes()));
        Ok(Records {
            path: path.to_owned(),
            reader,
        })
    }

    /// The first records.
    fn sniff(&self, path: &Path, separator: u8) -> Result<Vec<StringRecord>> {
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
struct Unescaped {
    text: Text,
    checks: bool,
    separator: u8,
    last: [u8; 2],
}

impl Read for Unescaped {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = self.text.read(buffer)?;
        for byte in buffer[..length].iter().filter(|_| self.checks) {
            if self.last == *b"\\\""
                && *byte != self.separator
                && !SEPARATORS.contains(byte)
                && !b"\"\r\n".contains(byte)
            {
                return Err(std::io::Error::other(
                    r#"it has \" inside a cell. If that stands for a quote, give escape => '\\'; if not, escape => '"'."#,
                ));
            }
            self.last = [self.last[1], *byte];
        }
        Ok(length)
    }
}

/// The records of a file that are not blank.
pub(super) struct Records {
    pub path: PathBuf,
    reader: csv::Reader<Chain<Unescaped, &'static [u8]>>,
}

impl Records {
    pub(super) fn next(&mut self, record: &mut StringRecord) -> Result<bool> {
        while self
            .reader
            .read_record(record)
            .map_err(|cause| fault(&self.path, cause))?
        {
            match record.iter().next_back() {
                Some(last) if last == &END[1..] && record.len() == 1 => break,
                Some(last) if last.ends_with(END) => {
                    return Err(fault(
                        &self.path,
                        format_args!(
                            "a quote in the row at line {} is never closed. If quotes are plain \
                             text here, give quote => '\\0'.",
                            line(record)
                        ),
                    ));
                }
                // A lone Ctrl-Z ends files from old Windows programs.
                _ if record
                    .iter()
                    .all(|cell| matches!(cell.trim(), "" | "\u{1a}")) => {}
                _ => return Ok(true),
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

pub(super) struct Layout {
    pub separator: u8,
    /// The records before the first row of data.
    skipped: usize,
    /// A column without a name has an empty one.
    pub names: Vec<String>,
    /// Whether each separator has a space after it, which is then no part of the value.
    pub padded: bool,
    /// The header, if nobody has said that it is one.
    pub presumed_header: Option<StringRecord>,
}

impl Layout {
    pub(super) fn detect(path: &Path, given: &Given) -> Result<Self> {
        // Excel writes, and reads, a first line that names the separator.
        let first = given.sniff(path, 0)?.into_iter().next();
        let announced = first.and_then(|first| {
            if let [b's', b'e', b'p', b'=', separator] = first[0].as_bytes() {
                Some(*separator)
            } else {
                None
            }
        });
        let mut skipped = given.skip_rows.unwrap_or(announced.is_some().into());
        let separator = given
            .separator
            .or(announced)
            .map_or_else(|| guess_separator(path, given, skipped), Ok)?;
        let records = given.sniff(path, separator)?;
        if given.skip_rows.is_none() && given.header != Some(false) {
            skipped += title_rows(path, records.get(skipped..).unwrap_or_default())?;
        }
        let Some(first) = records.get(skipped) else {
            given
                .records(path, separator)?
                .next(&mut StringRecord::new())?;
            return Ok(Self {
                separator,
                skipped,
                names: Vec::new(),
                padded: false,
                presumed_header: None,
            });
        };
        let has_header = given.header.unwrap_or(true);
        Ok(Self {
            separator,
            skipped: skipped + usize::from(has_header),
            names: first
                .iter()
                .enumerate()
                .map(|(n, name)| {
                    if has_header {
                        name.trim().to_owned()
                    } else {
                        format!("_c{n}")
                    }
                })
                .collect(),
            padded: first.len() > 1 && first.iter().skip(1).all(|name| name.starts_with(' ')),
            presumed_header: given.header.is_none().then(|| first.clone()),
        })
    }

    pub(super) fn rows(&self, path: &Path, given: &Given) -> Result<Records> {
        let mut records = given.records(path, self.separator)?;
        let mut record = StringRecord::new();
        for _ in 0..self.skipped {
            records.next(&mut record)?;
        }
        Ok(records)
    }
}

/// The commonest number of cells, and how many records have it.
fn usual_width(records: &[StringRecord]) -> (usize, usize) {
    let count = |width: usize| {
        records
            .iter()
            .filter(|record| record.len() == width)
            .count()
    };
    records
        .iter()
        .map(|record| (count(record.len()), record.len()))
        .max()
        .map_or((0, 0), |(count, width)| (width, count))
}

/// The separator that cuts the most records into equally many cells.
fn guess_separator(path: &Path, given: &Given, skipped: usize) -> Result<u8> {
    let mut scores = Vec::new();
    for separator in SEPARATORS {
        let records = given.sniff(path, separator)?;
        let (width, count) = usual_width(records.get(skipped..).unwrap_or_default());
        scores.extend((width > 1).then(|| (count * 1000 / (records.len() - skipped), separator)));
    }
    scores.sort_by_key(|(score, _)| std::cmp::Reverse(*score));
    match scores[..] {
        [(best, first), (next, second), ..] if best == next => {
            let [first, second] =
                [first, second].map(|separator| char::from(separator).escape_default().to_string());
            Err(fault(
                path,
                format_args!(
                    "its cells could be separated by '{first}' or by '{second}'. Say which, with \
                     sep => '{second}'."
                ),
            ))
        }
        [(_, best), ..] => Ok(best),
        [] => Ok(b','),
    }
}

/// How many rows of one cell stand above a wider header.
fn title_rows(path: &Path, records: &[StringRecord]) -> Result<usize> {
    let filled =
        |record: &StringRecord| record.iter().filter(|cell| !cell.trim().is_empty()).count();
    // Rows may end in a separator that the header lacks.
    let used = |record: &StringRecord| {
        record.len()
            - record
                .iter()
                .rev()
                .take_while(|cell| cell.trim().is_empty())
                .count()
    };
    let width = usual_width(records)
        .0
        .min(records.iter().map(used).max().unwrap_or(0));
    let is_title = |record: &&StringRecord| {
        (record.len() < width && filled(record) <= 2)
            || (filled(record) == 1 && !record[0].is_empty() && width > 2)
    };
    let titles = records.iter().take_while(is_title).count();
    let Some((header, rows)) = records[titles..].split_first().filter(|_| titles > 0) else {
        return Ok(0);
    };
    let has_digits = |cell: &str| {
        cell.trim()
            .starts_with(|c: char| c.is_ascii_digit() || c == '-')
    };
    let names_numbers = header.iter().enumerate().any(|(n, name)| {
        !has_digits(name) && rows.iter().any(|row| row.get(n).is_some_and(has_digits))
    });
    let is_set_apart = line(rows.first().unwrap_or(header)) > line(&records[titles - 1]) + 2;
    if filled(header) + 1 >= width && (names_numbers || is_set_apart) {
        return Ok(titles);
    }
    let advice = format!(
        "If it is a title, give skipRows => {titles}. If it is the header, give skipRows => 0, \
         and sep if the cells are cut wrongly."
    );
    Err(fault(
        path,
        format_args!("its first row has fewer cells than the rows below. {advice}"),
    ))
}
