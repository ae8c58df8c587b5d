//! How a CSV file is laid out: its separator, what stands above the header, and the header.

use std::path::Path;

use csv::StringRecord;

use super::records::{LayoutOptions, Records, SEPARATORS, is_blank, line};
use crate::{Result, fault};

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
    pub(super) fn detect(path: &Path, options: &LayoutOptions) -> Result<Self> {
        let announced = announced_separator(path, options)?;
        let mut skipped = options.skip_rows.unwrap_or(announced.is_some().into());
        let separator = match options.separator.or(announced) {
            Some(separator) => separator,
            None => guess_separator(path, options, skipped)?,
        };
        let records = options.sniff(path, separator)?;
        if options.skip_rows.is_none() && options.header != Some(false) {
            skipped += title_rows(path, records.get(skipped..).unwrap_or_default())?;
        }
        let Some(first) = records.get(skipped) else {
            // The file only seems empty if `sniff` stopped at a fault. This reports it.
            let mut records = options.records(path, separator)?;
            records.next(&mut StringRecord::new())?;
            return Ok(Self {
                separator,
                skipped,
                names: Vec::new(),
                padded: false,
                presumed_header: None,
            });
        };
        let has_header = options.header.unwrap_or(true);
        let names = if has_header {
            first.iter().map(|name| name.trim().to_owned()).collect()
        } else {
            (0..first.len()).map(|n| format!("_c{n}")).collect()
        };
        Ok(Self {
            separator,
            skipped: skipped + usize::from(has_header),
            names,
            padded: first.len() > 1 && first.iter().skip(1).all(|name| name.starts_with(' ')),
            presumed_header: options.header.is_none().then(|| first.clone()),
        })
    }

    /// The file's records, from its first row of data.
    pub(super) fn rows(&self, path: &Path, options: &LayoutOptions) -> Result<Records> {
        let mut records = options.records(path, self.separator)?;
        let mut record = StringRecord::new();
        for _ in 0..self.skipped {
            records.next(&mut record)?;
        }
        Ok(records)
    }
}

/// Excel writes, and reads, a first line such as `sep=;`.
fn announced_separator(path: &Path, options: &LayoutOptions) -> Result<Option<u8>> {
    // With a zero byte for the separator, each line is one cell.
    let lines = options.sniff(path, 0)?;
    Ok(match lines.first().map(|line| line[0].as_bytes()) {
        Some([b's', b'e', b'p', b'=', separator]) => Some(*separator),
        _ => None,
    })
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
fn guess_separator(path: &Path, options: &LayoutOptions, skipped: usize) -> Result<u8> {
    let mut scores = Vec::new();
    for separator in SEPARATORS {
        let records = options.sniff(path, separator)?;
        let records = records.get(skipped..).unwrap_or_default();
        let (width, count) = usual_width(records);
        if width > 1 {
            let per_mille = count * 1000 / records.len();
            scores.push((per_mille, separator));
        }
    }
    scores.sort_by_key(|(score, _)| std::cmp::Reverse(*score));
    match scores[..] {
        [(best, first), (next, second), ..] if best == next => {
            let first = char::from(first).escape_default();
            let second = char::from(second).escape_default();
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

fn filled_cells(record: &StringRecord) -> usize {
    record.iter().filter(|cell| !is_blank(cell)).count()
}

/// The number of cells, less the blank ones at the end.
fn used_width(record: &StringRecord) -> usize {
    let trailing = record.iter().rev().take_while(|cell| is_blank(cell));
    record.len() - trailing.count()
}

/// Whether a column has numbers below a cell of `header` that is not one.
fn heads_numbers(header: &StringRecord, rows: &[StringRecord]) -> bool {
    let is_numeric = |cell: &str| {
        cell.trim()
            .starts_with(|c: char| c.is_ascii_digit() || c == '-')
    };
    let has_numbers = |n: usize| rows.iter().any(|row| row.get(n).is_some_and(is_numeric));
    header
        .iter()
        .enumerate()
        .any(|(n, name)| !is_numeric(name) && has_numbers(n))
}

/// How many rows of one or two cells stand above a wider header.
fn title_rows(path: &Path, records: &[StringRecord]) -> Result<usize> {
    let (usual, _) = usual_width(records);
    // Rows may end in a separator that the header lacks.
    let widest = records.iter().map(used_width).max().unwrap_or(0);
    let width = usual.min(widest);
    let is_title = |record: &&StringRecord| {
        let filled = filled_cells(record);
        let is_short = record.len() < width && filled <= 2;
        // A spreadsheet pads a title with separators to the table's width.
        let is_padded = filled == 1 && !record[0].is_empty() && width > 2;
        is_short || is_padded
    };
    let titles = records.iter().take_while(is_title).count();
    let Some((header, rows)) = records[titles..].split_first().filter(|_| titles > 0) else {
        return Ok(0);
    };
    let last_title_line = line(&records[titles - 1]);
    let first_row_line = line(rows.first().unwrap_or(header));
    let is_set_apart = first_row_line > last_title_line + 2;
    if filled_cells(header) + 1 >= width && (heads_numbers(header, rows) || is_set_apart) {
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
