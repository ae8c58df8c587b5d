//! The ways in which a cell can be read.

use std::borrow::Cow;
use std::sync::Arc;

use woma_engine::Pattern;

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

const MINUS_SIGN: char = '\u{2212}';
/// With the typographic apostrophe, and the two no-break spaces.
const THOUSANDS_SEPARATORS: &str = ",. '\u{2019}\u{a0}\u{202f}";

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
        /// The pattern as it was written.
        source: String,
        has_time: bool,
    },
}

impl Reading {
    pub(super) fn time(source: &str, has_time: bool) -> Result<Self> {
        Ok(Self::Time {
            pattern: Arc::new(Pattern::new(source)?),
            source: source.to_owned(),
            has_time,
        })
    }

    /// The usual spellings of dates, or of timestamps.
    pub(super) fn usual_times(has_time: bool) -> Result<Vec<Self>> {
        let time = if has_time {
            format!("[{TIME}]")
        } else {
            String::new()
        };
        let dates = DATES.iter().chain(&SHORT_DATES);
        dates
            .map(|date| Self::time(&format!("{date}{time}"), has_time))
            .collect()
    }

    pub(super) fn is_timestamp(&self) -> bool {
        matches!(self, Self::Time { has_time: true, .. })
    }

    /// The cell as a cast from STRING takes it, or `None` if it cannot be read this way.
    pub(super) fn normalize<'c>(&self, cell: &'c str) -> Option<Cow<'c, str>> {
        let trimmed = cell.trim();
        match self {
            Self::Text => Some(cell.into()),
            Self::Cast => Some(trimmed.into()),
            Self::Boolean => {
                let is_boolean =
                    trimmed.eq_ignore_ascii_case("true") || trimmed.eq_ignore_ascii_case("false");
                is_boolean.then_some(trimmed.into())
            }
            Self::Number(mark) => normalize_number(trimmed, *mark),
            Self::Time { pattern, .. } => {
                let (local, zone) = pattern.parse(trimmed)?;
                let zone = zone.map_or(String::new(), |zone| zone.to_string());
                Some(format!("{local}{zone}").into())
            }
        }
    }

    /// The option that chooses this reading.
    pub(super) fn as_option(&self) -> String {
        match self {
            Self::Time { source, .. } if self.is_timestamp() => {
                let shorter = source.replace(&format!("[{TIME}]"), " H:mm[:ss]");
                format!("timestampFormat => '{shorter}'")
            }
            Self::Time { source, .. } => format!("dateFormat => '{source}'"),
            Self::Number(mark) => format!("decimalSeparator => '{mark}'"),
            _ => String::new(),
        }
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Codes are not numbers: those with a leading zero or plus, and those too long for a BIGINT.
fn normalize_number(cell: &str, mark: char) -> Option<Cow<'_, str>> {
    let unsigned = cell.strip_prefix(['-', MINUS_SIGN]).unwrap_or(cell);
    if matches!(unsigned, "NaN" | "Infinity" | "Inf" | "inf" | "nan") {
        return Some(cell.into());
    }
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, "0"));
    let mut groups = whole.split(|c| c != mark && THOUSANDS_SEPARATORS.contains(c));
    let first = groups.next()?;
    let is_grouped = first.len() != whole.len();
    let starts_well = if is_grouped {
        is_digits(first) && first.len() <= 3 && !first.starts_with('0')
    } else {
        whole.is_empty() || whole == "0" || (is_digits(whole) && !whole.starts_with('0'))
    };
    let is_number = starts_well
        && !mantissa.is_empty()
        && is_digits(fraction)
        && groups.all(|group| is_digits(group) && group.len() == 3)
        && is_digits(exponent.strip_prefix(['-', '+']).unwrap_or(exponent));
    if !is_number || (is_digits(unsigned) && unsigned.parse::<i64>().is_err()) {
        return None;
    }
    let is_normal_already = mark == '.' && !is_grouped && cell.is_ascii();
    if is_normal_already {
        return Some(cell.into());
    }
    let normalize = |c: char| match c {
        _ if c == mark => Some('.'),
        MINUS_SIGN => Some('-'),
        _ if c.is_ascii_alphanumeric() || "+-".contains(c) => Some(c),
        _ => None,
    };
    Some(
        cell.chars()
            .filter_map(normalize)
            .collect::<String>()
            .into(),
    )
}
