//! Narrows down how a column is to be read, as its values go by.

use arrow::datatypes::DataType;
use woma_engine::types::{self, Zone};

use super::reading::Reading;

/// The narrowest type that holds some numbers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum NumberType {
    Int,
    BigInt,
    Double,
}

impl NumberType {
    fn needed_for(number: &str) -> Self {
        match number.parse::<i64>() {
            Ok(whole) if i32::try_from(whole).is_ok() => Self::Int,
            Ok(_) => Self::BigInt,
            Err(_) => Self::Double,
        }
    }

    fn data_type(self) -> DataType {
        match self {
            Self::Int => DataType::Int32,
            Self::BigInt => DataType::Int64,
            Self::Double => DataType::Float64,
        }
    }
}

/// What the values of a column so far say about it.
#[derive(Clone)]
pub(super) struct Guess {
    /// The readings that every value allows, best first.
    candidates: Vec<Reading>,
    /// A value that two of them read differently.
    disputed: Option<String>,
    /// A value that is not in the plain form.
    irregular: Option<String>,
    /// The type of the numbers if the decimal mark is a point, and if it is a comma.
    with_point: NumberType,
    with_comma: NumberType,
    pub is_empty: bool,
}

impl Guess {
    pub(super) fn new(candidates: Vec<Reading>) -> Self {
        Self {
            candidates,
            disputed: None,
            irregular: None,
            with_point: NumberType::Int,
            with_comma: NumberType::Int,
            is_empty: true,
        }
    }

    pub(super) fn see(&mut self, cell: &str) {
        self.is_empty = false;
        // The cell under each reading that is left.
        let mut values = Vec::new();
        self.candidates.retain(|reading| {
            let Some(value) = reading.normalize(cell) else {
                return false;
            };
            values.push(value);
            true
        });
        let Some(first) = values.first() else { return };
        if self.disputed.is_none() && values.iter().any(|other| other != first) {
            self.disputed = Some(cell.to_owned());
        }
        if self.irregular.is_none() && first != cell.trim() {
            self.irregular = Some(cell.to_owned());
        }
        for (reading, value) in self.candidates.iter().zip(&values) {
            let so_far = match reading {
                Reading::Number(',') => &mut self.with_comma,
                Reading::Number(_) => &mut self.with_point,
                _ => continue,
            };
            *so_far = NumberType::needed_for(value).max(*so_far);
        }
    }

    /// The decimal mark that this column proves the file to have.
    pub(super) fn proven_mark(&self) -> Option<char> {
        match self.candidates[..] {
            [Reading::Number(mark)] => Some(mark),
            _ => None,
        }
    }

    /// Whether a cell, such as the header's, could be one of the column's values.
    pub(super) fn admits(&self, cell: &str) -> bool {
        self.candidates
            .iter()
            .any(|reading| reading.normalize(cell).is_some())
    }

    /// The reading and the type, or why the user must choose. `mark` is the file's decimal mark, if
    /// it is known.
    pub(super) fn settle(
        mut self,
        mark: Option<char>,
        allows_short_years: bool,
        zone: &Zone,
    ) -> Result<(Reading, DataType), String> {
        self.break_ties(mark);
        if self.is_empty || self.candidates.is_empty() {
            return Ok((Reading::Text, DataType::Utf8));
        }
        if let Some(doubt) = self.doubt(mark, allows_short_years) {
            return Err(doubt);
        }
        let reading = self.candidates.remove(0);
        let ty = match reading {
            Reading::Number(',') => self.with_comma.data_type(),
            Reading::Number(_) => self.with_point.data_type(),
            Reading::Time { has_time: true, .. } => types::timestamp(zone),
            Reading::Time { .. } => DataType::Date32,
            _ => DataType::Boolean,
        };
        Ok((reading, ty))
    }

    fn break_ties(&mut self, mark: Option<char>) {
        let is_number = matches!(self.candidates.first(), Some(Reading::Number(_)));
        if is_number
            && self.disputed.is_some()
            && let Some(mark) = mark
        {
            self.candidates
                .retain(|reading| matches!(reading, Reading::Number(own) if *own == mark));
        }
        // A timestamp's time is optional, so every column of dates fits those readings too.
        if !self.candidates.iter().all(Reading::is_timestamp) {
            self.candidates.retain(|reading| !reading.is_timestamp());
        }
    }

    /// Why the best reading cannot be taken without asking.
    fn doubt(&self, mark: Option<char>, allows_short_years: bool) -> Option<String> {
        let example = self.disputed.as_deref().or(self.irregular.as_deref());
        let example = example.unwrap_or_default();
        match &self.candidates[..] {
            [first, second, ..] if self.disputed.is_some() => Some(format!(
                "'{example}' can be read in two ways. Give {} or {}",
                first.as_option(),
                second.as_option()
            )),
            [best @ Reading::Time { source, .. }, ..]
                if !allows_short_years && !source.contains("yyyy") =>
            {
                Some(format!(
                    "'{example}' does not say its century. For 2000 to 2099, give {}",
                    best.as_option()
                ))
            }
            [only @ Reading::Number(',')] if mark.is_some_and(|mark| mark != ',') => Some(format!(
                "'{example}' could be a number with a decimal comma. If it is, give {}",
                only.as_option()
            )),
            _ => None,
        }
    }
}
