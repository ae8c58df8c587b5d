//! The formats of `to_char` and `to_number`.

use crate::builtins::machinery::decimal::{Exact, Rounding};
use crate::{Error, Result, class};

/// `[S | MI] [$] digits [. digits] [S | MI]`, where digits are `0`, `9` and `,`.
pub(super) struct Format {
    sign: Option<Sign>,
    has_dollar: bool,
    /// The `0`, `9` and `,` before the point. Each is a slot for one character.
    whole: String,
    /// The number of digits after the point, if there is a point.
    places: Option<usize>,
}

#[derive(Clone, Copy)]
struct Sign {
    side: Side,
    /// What stands there for a positive number.
    positive: char,
}

#[derive(Clone, Copy)]
enum Side {
    Before,
    After,
}

impl Format {
    pub(super) fn parse(source: &str) -> Result<Self> {
        // From here on each element has one spelling, of one character.
        let text = source
            .to_uppercase()
            .replace("MI", "M")
            .replace('G', ",")
            .replace('D', ".")
            .replace('L', "$");
        let (sign, unsigned) = split_sign(&text);
        let digits = unsigned.strip_prefix('$').unwrap_or(unsigned);
        let (whole, fraction) = match digits.split_once('.') {
            Some((whole, fraction)) => (whole, Some(fraction)),
            None => (digits, None),
        };
        let is_valid = !digits.is_empty()
            && whole.chars().all(|slot| "09,".contains(slot))
            && fraction
                .unwrap_or("")
                .chars()
                .all(|slot| "09".contains(slot));
        if !is_valid {
            let message = format!("woma cannot use the number format '{source}'.");
            return Err(Error::invalid(class::INVALID_FORMAT, message));
        }
        Ok(Self {
            sign,
            has_dollar: unsigned.starts_with('$'),
            whole: whole.to_owned(),
            places: fraction.map(str::len),
        })
    }

    pub(super) fn whole_digits(&self) -> usize {
        self.whole.chars().filter(|slot| *slot != ',').count()
    }

    pub(super) fn fraction_digits(&self) -> usize {
        self.places.unwrap_or(0)
    }

    /// Whether a number fills every slot before the point, with zeros where it is short.
    fn pads_with_zeros(&self) -> bool {
        self.whole.starts_with('0')
    }

    /// Writes a number that is given as text. One that does not fit has `#` for each digit.
    pub(super) fn write(&self, number: &str) -> String {
        let (is_negative, whole, fraction) = self.spell(number).unwrap_or_else(|| {
            let whole = "#".repeat(self.whole_digits());
            let fraction = "#".repeat(self.fraction_digits());
            (false, whole, fraction)
        });
        let mut text = self.fill_slots(&whole);
        if self.places.is_some() {
            text.push('.');
            text.push_str(&fraction);
        }
        if self.has_dollar {
            text.insert(0, '$');
        }
        if let Some(Sign { side, positive }) = self.sign {
            let sign = if is_negative { '-' } else { positive };
            let padding = text.len() - text.trim_start().len();
            match side {
                Side::Before => text.insert(padding, sign),
                Side::After => text.push(sign),
            }
        }
        text
    }

    /// What [`Exact::spell`] gives, unless the number has too many digits on either side of the
    /// point.
    fn spell(&self, number: &str) -> Option<(bool, String, String)> {
        let places = self.fraction_digits();
        let exact = Exact::parse(number)?;
        let rounded = exact.round(places as i32, Rounding::Floor);
        let lost = exact.aligned(rounded, |exact, rounded| Some(exact - rounded))?;
        if !lost.is_zero() {
            return None;
        }
        let (is_negative, whole, fraction) = rounded.spell(places);
        let fits = whole.len() <= self.whole_digits();
        fits.then_some((is_negative, whole, fraction))
    }

    /// Puts the digits before the point into their slots, from the right.
    fn fill_slots(&self, whole: &str) -> String {
        let whole = if whole.is_empty() { "0" } else { whole };
        let padding = if self.pads_with_zeros() { '0' } else { ' ' };
        let mut digits = whole.chars().rev().peekable();
        let mut reversed = Vec::new();
        for slot in self.whole.chars().rev() {
            reversed.push(match slot {
                ',' if self.pads_with_zeros() || digits.peek().is_some() => ',',
                ',' => ' ',
                _ => digits.next().unwrap_or(padding),
            });
        }
        reversed.into_iter().rev().collect()
    }

    /// The number, if the text matches the format.
    pub(super) fn read(&self, text: &str) -> Option<Exact> {
        let text = text.trim();
        let mut digits = match self.sign.map(|sign| sign.side) {
            Some(Side::Before) => text.strip_prefix(['-', '+']).unwrap_or(text),
            Some(Side::After) => text.strip_suffix(['-', '+']).unwrap_or(text),
            None => text,
        };
        if self.has_dollar {
            digits = digits.strip_prefix('$')?;
        }
        let digits = digits.trim();
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        if !self.matches_whole(whole) || !self.matches_fraction(fraction) {
            return None;
        }
        let sign = if text.contains('-') { "-" } else { "" };
        let whole = whole.replace(',', "");
        Exact::parse(&format!("{sign}{whole}.{fraction}"))
    }

    fn matches_whole(&self, whole: &str) -> bool {
        if self.pads_with_zeros() && whole.len() != self.whole.len() {
            return false;
        }
        let mut slots = self.whole.chars().rev();
        whole.chars().rev().all(|written| match slots.next() {
            Some(',') => written == ',',
            Some(_) => written.is_ascii_digit(),
            None => false,
        })
    }

    fn matches_fraction(&self, fraction: &str) -> bool {
        fraction.len() <= self.fraction_digits()
            && fraction.bytes().all(|byte| byte.is_ascii_digit())
    }
}

/// Takes the `S` or the `M` off either end of a format.
fn split_sign(format: &str) -> (Option<Sign>, &str) {
    let positive = if format.contains('S') { '+' } else { ' ' };
    let sign = |side| Some(Sign { side, positive });
    if let Some(rest) = format.strip_prefix(['S', 'M']) {
        (sign(Side::Before), rest)
    } else if let Some(rest) = format.strip_suffix(['S', 'M']) {
        (sign(Side::After), rest)
    } else {
        (None, format)
    }
}
