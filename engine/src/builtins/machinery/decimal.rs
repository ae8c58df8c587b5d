//! Exact decimal arithmetic, wide enough for the product of two DECIMAL(38)s.

use arrow::datatypes::{DataType, i256};

use crate::types::MAX_PRECISION;

/// The number `digits / 10^scale`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Exact {
    digits: i256,
    scale: i32,
}

fn power_of_ten(exponent: i32) -> Option<i256> {
    let exponent = u32::try_from(exponent).ok()?;
    match 10_i128.checked_pow(exponent) {
        Some(power) => Some(i256::from_i128(power)),
        None => i256::from_i128(10).checked_pow(exponent),
    }
}

fn divide_half_up(dividend: i256, divisor: i256) -> Option<i256> {
    let quotient = dividend.checked_div(divisor)?;
    let remainder = dividend.checked_rem(divisor)?.wrapping_abs();
    let is_below_half = remainder < divisor.wrapping_abs() - remainder;
    if is_below_half {
        return Some(quotient);
    }
    quotient.checked_add(dividend.signum() * divisor.signum())
}

impl Exact {
    pub(crate) fn new(digits: i128, scale: i8) -> Self {
        Self {
            digits: i256::from_i128(digits),
            scale: scale.into(),
        }
    }

    /// Reads digits with an optional sign, point and exponent. Digits beyond the 76th are dropped.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = match text.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa, exponent.parse::<i16>().ok()?),
            None => (text, 0),
        };
        let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let all = [whole, fraction].concat();
        if all.is_empty() || !all.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let significant = all.trim_start_matches('0');
        let kept = &significant[..significant.len().min(76)];
        let magnitude = if kept.is_empty() {
            i256::ZERO
        } else {
            i256::from_string(kept)?
        };
        let digits = if mantissa.starts_with('-') {
            -magnitude
        } else {
            magnitude
        };
        let places = i32::try_from(fraction.len()).ok()?;
        let dropped = i32::try_from(significant.len() - kept.len()).ok()?;
        let scale = places - dropped - i32::from(exponent);
        Some(Self { digits, scale })
    }

    /// The digits at a scale that is no coarser than its own.
    fn digits_at(self, scale: i32) -> Option<i256> {
        if scale == self.scale || self.digits == i256::ZERO {
            Some(self.digits)
        } else {
            self.digits.checked_mul(power_of_ten(scale - self.scale)?)
        }
    }

    /// The digits at another scale, rounded half up or cut off.
    pub(crate) fn rescale(self, scale: i8, rounds: bool) -> Option<i128> {
        if i32::from(scale) >= self.scale {
            return self.digits_at(scale.into())?.to_i128();
        }
        let Some(unit) = power_of_ten(self.scale - i32::from(scale)) else {
            return Some(0);
        };
        let digits = if rounds {
            divide_half_up(self.digits, unit)?
        } else {
            self.digits.checked_div(unit)?
        };
        digits.to_i128()
    }

    /// The digits of a `DECIMAL(precision, scale)`.
    pub(crate) fn fit(self, precision: u8, scale: i8) -> Option<i128> {
        self.rescale(scale, true)
            .filter(|digits| digits.unsigned_abs() < 10_u128.pow(precision.into()))
    }

    /// Rounds to a number of places, which may be negative.
    pub(crate) fn round(self, places: i32, mode: Rounding) -> Self {
        let places = places.clamp(-400, 400);
        if places >= self.scale {
            return self;
        }
        let unit = power_of_ten(self.scale - places).unwrap_or(i256::MAX);
        let quotient = self.digits / unit;
        let remainder = (self.digits % unit).wrapping_abs();
        let half = remainder.cmp(&(unit - remainder));
        let away = match mode {
            Rounding::HalfUp => half.is_ge(),
            Rounding::HalfEven => {
                half.is_gt() || (half.is_eq() && quotient & i256::ONE == i256::ONE)
            }
            Rounding::Ceiling => remainder != i256::ZERO && self.digits.is_positive(),
            Rounding::Floor => remainder != i256::ZERO && self.digits.is_negative(),
        };
        let carry = if away {
            self.digits.signum()
        } else {
            i256::ZERO
        };
        Self {
            digits: quotient + carry,
            scale: places,
        }
    }

    pub(crate) fn to_f64(self) -> f64 {
        match self.digits.to_i128() {
            // Both operands are exact, so the quotient is the nearest double.
            Some(digits) if digits.unsigned_abs() < 1 << 53 && (0..=22).contains(&self.scale) => {
                digits as f64 / 10_f64.powi(self.scale)
            }
            _ => format!("{}e{}", self.digits, -self.scale)
                .parse()
                .unwrap_or(f64::NAN),
        }
    }

    /// Whether it is negative, and its digits before and after the point when there are `places` of
    /// the latter.
    pub(crate) fn spell(self, places: usize) -> (bool, String, String) {
        let zeros = "0".repeat((places as i64 - i64::from(self.scale)).max(0) as usize);
        let digits = format!("{}{zeros}", self.digits.wrapping_abs());
        let digits = format!("{digits:0>places$}");
        let (whole, fraction) = digits.split_at(digits.len() - places);
        (
            self.digits.is_negative(),
            whole.trim_start_matches('0').to_owned(),
            fraction.to_owned(),
        )
    }

    pub(crate) fn is_zero(self) -> bool {
        self.digits == i256::ZERO
    }

    /// Applies an operation on whole numbers at the finer of the two scales.
    pub(crate) fn aligned(
        self,
        other: Self,
        operation: fn(i256, i256) -> Option<i256>,
    ) -> Option<Self> {
        let scale = self.scale.max(other.scale);
        Some(Self {
            digits: operation(self.digits_at(scale)?, other.digits_at(scale)?)?,
            scale,
        })
    }

    pub(crate) fn times(self, other: Self) -> Option<Self> {
        Some(Self {
            digits: self.digits.checked_mul(other.digits)?,
            scale: self.scale + other.scale,
        })
    }

    /// The quotient at this scale, rounded half up.
    pub(crate) fn over(self, other: Self, scale: i8) -> Option<Self> {
        let wanted = i32::from(scale) + other.scale;
        let common = wanted.max(self.scale);
        let divisor = other.digits.checked_mul(power_of_ten(common - wanted)?)?;
        Some(Self {
            digits: divide_half_up(self.digits_at(common)?, divisor)?,
            scale: scale.into(),
        })
    }

    /// The quotient without its fraction.
    pub(crate) fn quotient(self, other: Self) -> Option<Self> {
        Some(Self {
            scale: 0,
            ..self.aligned(other, i256::checked_div)?
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rounding {
    HalfUp,
    HalfEven,
    Ceiling,
    Floor,
}

/// Spark's type for a result that needs this precision and scale: beyond 38 digits, the scale gives
/// way down to 6.
pub(crate) fn adjusted(precision: i32, scale: i32) -> DataType {
    let max = i32::from(MAX_PRECISION);
    let scale = if precision <= max {
        scale
    } else {
        (max - (precision - scale)).max(scale.min(6))
    };
    DataType::Decimal128(precision.clamp(1, max) as u8, scale as i8)
}
