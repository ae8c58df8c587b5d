//! The ways in which the cells of a CSV column can be read, and which of them its values leave
//! open.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::datatypes::DataType;
use woma_engine::Pattern;
use woma_engine::types::{self, Zone};

use crate::Result;

const DATES: [&str; 15] = [
    "yyyy-M-d",
    "yyyy/M/d",
    "yyyy.M.d",
    "d.M.yyyy",
    "d/M/yyyy",
    "M/d/yyyy",
    "d-M-yyyy",
    "M-d-yyyy",
    "d MMM yyyy",
    "d MMMM yyyy",
    "d-MMM-yyyy",
    "MMM d[,] yyyy",
    "MMMM d[,] yyyy",
    "EEE[,] d MMM yyyy",
    "EEEE[,] MMMM d[,] yyyy",
];
/// These leave the century open, so they are never used unasked.
const SHORT_DATES: [&str; 4] = ["M/d/yy", "d/M/yy", "d.M.yy", "d-MMM-yy"];
const TIME: &str = "[,]['T'][ ]H:mm[:ss[.SSSSSSSSS]][[ ]a][[ ]XXX]";

/// One way to read a cell.
#[derive(Clone)]
pub(super) enum Reading {
    Text,
    /// Whatever a cast from STRING takes. For declared types.
    Cast,
    Boolean,
    /// With this decimal mark. The other one may group thousands.
    Number(char),
    Time {
        pattern: Arc<Pattern>,
        spelled: String,
        has_time: bool,
    },
}

impl Reading {
    pub(super) fn time(spelled: &str, has_time: bool) -> Result<Self> {
        Ok(Self::Time {
            pattern: Arc::new(Pattern::new(spelled)?),
            spelled: spelled.to_owned(),
            has_time,
        })
    }

    /// The usual spellings of dates, or of timestamps.
    pub(super) fn usual_times(has_time: bool) -> Result<Vec<Self>> {
        DATES
            .iter()
            .chain(&SHORT_DATES)
            .map(|date| {
                Self::time(
                    &if has_time {
                        format!("{date}[{TIME}]")
                    } else {
                        (*date).to_owned()
                    },
                    has_time,
                )
            })
            .collect()
    }

    /// The cell as a cast from STRING takes it, or `None` if it cannot be read this way.
    pub(super) fn standard<'c>(&self, cell: &'c str) -> Option<Cow<'c, str>> {
        let trimmed = cell.trim();
        match self {
            Self::Text => Some(cell.into()),
            Self::Cast => Some(trimmed.into()),
            Self::Boolean => (trimmed.eq_ignore_ascii_case("true")
                || trimmed.eq_ignore_ascii_case("false"))
            .then_some(trimmed.into()),
            Self::Number(mark) => number(trimmed, *mark),
            Self::Time { pattern, .. } => pattern.parse(trimmed).map(|(local, zone)| {
                format!(
                    "{local}{}",
                    zone.map_or(String::new(), |zone| zone.to_string())
                )
                .into()
            }),
        }
    }

    fn advice(&self) -> String {
        match self {
            Self::Time {
                spelled,
                has_time: true,
                ..
            } => {
                format!(
                    "timestampFormat => '{}'",
                    spelled.replace(&format!("[{TIME}]"), " H:mm[:ss]")
                )
            }
            Self::Time { spelled, .. } => format!("dateFormat => '{spelled}'"),
            Self::Number(mark) => format!("decimalSeparator => '{mark}'"),
            _ => String::new(),
        }
    }
}

/// Codes are not numbers: those with a leading zero or plus, and those too long for a BIGINT.
fn number(cell: &str, mark: char) -> Option<Cow<'_, str>> {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = cell.strip_prefix(['-', '\u{2212}']).unwrap_or(cell);
    if matches!(unsigned, "NaN" | "Infinity" | "Inf" | "inf" | "nan") {
        return Some(cell.into());
    }
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, "0"));
    let mut groups = whole.split(|c| c != mark && ",. '\u{2019}\u{a0}\u{202f}".contains(c));
    let first = groups.next()?;
    let leads = if first.len() == whole.len() {
        whole.is_empty() || whole == "0" || (digits(whole) && !whole.starts_with('0'))
    } else {
        digits(first) && first.len() <= 3 && !first.starts_with('0')
    };
    let is_number = leads
        && !mantissa.is_empty()
        && digits(fraction)
        && groups.all(|group| digits(group) && group.len() == 3);
    if !is_number
        || !digits(exponent.strip_prefix(['-', '+']).unwrap_or(exponent))
        || (digits(unsigned) && unsigned.parse::<i64>().is_err())
    {
        return None;
    }
    if mark == '.' && first.len() == whole.len() && cell.is_ascii() {
        return Some(cell.into());
    }
    let plain = |c: char| {
        if c == mark {
            Some('.')
        } else if c == '\u{2212}' {
            Some('-')
        } else {
            Some(c).filter(|c| c.is_ascii_alphanumeric() || "+-".contains(*c))
        }
    };
    Some(cell.chars().filter_map(plain).collect::<String>().into())
}

/// The readings that every value of a column so far allows, best first.
pub(super) struct Guess {
    open: Vec<Reading>,
    /// A value that two of them read differently.
    disputed: Option<String>,
    /// A value that is not in the plain form.
    irregular: Option<String>,
    /// With a decimal point and with a comma, which of INT, BIGINT and DOUBLE the numbers need.
    widths: [usize; 2],
    pub is_empty: bool,
}

impl Guess {
    pub(super) fn new(open: Vec<Reading>) -> Self {
        Self {
            open,
            disputed: None,
            irregular: None,
            widths: [0; 2],
            is_empty: true,
        }
    }

    pub(super) fn see(&mut self, cell: &str) {
        let mut read = Vec::new();
        self.is_empty = false;
        self.open.retain(|reading| {
            reading
                .standard(cell)
                .map(|standard| read.push(standard))
                .is_some()
        });
        let Some(first) = read.first() else { return };
        if self.disputed.is_none() && read.iter().any(|other| other != first) {
            self.disputed = Some(cell.to_owned());
        }
        if self.irregular.is_none() && first != cell.trim() {
            self.irregular = Some(cell.to_owned());
        }
        for (reading, standard) in self.open.iter().zip(&read) {
            if let Reading::Number(mark) = reading {
                let needed = standard
                    .parse::<i64>()
                    .map_or(2, |whole| usize::from(i32::try_from(whole).is_err()));
                let so_far = &mut self.widths[usize::from(*mark == ',')];
                *so_far = needed.max(*so_far);
            }
        }
    }

    /// The decimal mark that this column proves the file to have.
    pub(super) fn proven_mark(&self) -> Option<char> {
        if let [Reading::Number(mark)] = self.open[..] {
            Some(mark)
        } else {
            None
        }
    }

    /// Whether a cell, such as the header's, could be one of the column's values.
    pub(super) fn admits(&self, cell: &str) -> bool {
        self.open
            .iter()
            .any(|reading| reading.standard(cell).is_some())
    }

    /// The reading and the type, or why the user must choose. `mark` is the file's decimal mark, if
    /// it is known.
    pub(super) fn settle(
        mut self,
        mark: Option<char>,
        short_years: bool,
        zone: &Zone,
    ) -> Result<(Reading, DataType), String> {
        if let Some(mark) = mark.filter(|_| {
            self.disputed.is_some() && matches!(self.open.first(), Some(Reading::Number(_)))
        }) {
            self.open
                .retain(|reading| matches!(reading, Reading::Number(own) if *own == mark));
        }
        let timed = |reading: &Reading| matches!(reading, Reading::Time { has_time: true, .. });
        if !self.open.iter().all(timed) {
            self.open.retain(|reading| !timed(reading));
        }
        let example = self.disputed.clone().or(self.irregular).unwrap_or_default();
        let ty = match &self.open[..] {
            open if open.is_empty() || self.is_empty => return Ok((Reading::Text, DataType::Utf8)),
            [first, second, ..] if self.disputed.is_some() => {
                return Err(format!(
                    "'{example}' can be read in two ways. Give {} or {}",
                    first.advice(),
                    second.advice()
                ));
            }
            [only @ Reading::Time { spelled, .. }, ..]
                if !short_years && !spelled.contains("yyyy") =>
            {
                return Err(format!(
                    "'{example}' does not say its century. For 2000 to 2099, give {}",
                    only.advice()
                ));
            }
            [only @ Reading::Number(own)]
                if mark.is_some_and(|mark| mark != *own) && *own == ',' =>
            {
                return Err(format!(
                    "'{example}' could be a number with a decimal comma. If it is, give {}",
                    only.advice()
                ));
            }
            [Reading::Number(mark), ..] => [DataType::Int32, DataType::Int64, DataType::Float64]
                [self.widths[usize::from(*mark == ',')]]
            .clone(),
            [Reading::Time { has_time: true, .. }, ..] => types::timestamp(zone),
            [Reading::Time { .. }, ..] => DataType::Date32,
            _ => DataType::Boolean,
        };
        Ok((self.open.remove(0), ty))
    }
}
