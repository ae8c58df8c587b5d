//! The functions of strings whose time or result can be the product of their arguments' lengths.

use std::collections::HashSet;

use crate::Result;
use crate::limits::{interrupt, memory};

/// Tests whether a character is one of these.
pub(super) fn among(characters: &str) -> impl Fn(char) -> bool {
    const FEW_BYTES: usize = 64;
    let indexed: Option<HashSet<char>> =
        (characters.len() > FEW_BYTES).then(|| characters.chars().collect());
    move |c| {
        indexed
            .as_ref()
            .map_or_else(|| characters.contains(c), |indexed| indexed.contains(&c))
    }
}

pub(super) fn replace(text: &str, from: &str, to: &str) -> Result<String> {
    if from.is_empty() {
        return Ok(text.to_owned());
    }
    let mut replaced = String::with_capacity(text.len());
    for (n, kept) in text.split(from).enumerate() {
        let inserted = if n > 0 { to } else { "" };
        memory::check_column(replaced.len() + inserted.len() + kept.len())?;
        replaced.extend([inserted, kept]);
    }
    Ok(replaced)
}

/// How many characters must be added, removed or changed to make one text of the other.
pub(super) fn levenshtein(a: &str, b: &str) -> Result<i32> {
    let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    let working_bytes = short
        .len()
        .saturating_mul(size_of::<char>() + size_of::<i32>());
    memory::check(working_bytes)?;
    let short: Vec<char> = short.chars().collect();
    // For each start of `short`, its distance from the part of `long` that has been read.
    let mut distances: Vec<i32> = (1..).take(short.len()).collect();
    let mut last = short.len() as i32;
    for (read, next) in (0..).zip(long.chars()) {
        interrupt::check()?;
        let mut diagonal = read;
        last = read + 1;
        for (distance, other) in distances.iter_mut().zip(&short) {
            let changed = diagonal + i32::from(next != *other);
            diagonal = *distance;
            last = changed.min(*distance + 1).min(last + 1);
            *distance = last;
        }
    }
    Ok(last)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levenshtein_agrees_with_strsim() {
        let words = [
            "",
            "a",
            "é",
            "kitten",
            "sitting",
            "ab",
            "ba",
            "übermäßig",
            "uebermaessig",
            "aaaa",
        ];
        for a in words {
            for b in words {
                assert_eq!(
                    levenshtein(a, b).unwrap() as usize,
                    strsim::levenshtein(a, b),
                    "{a} {b}"
                );
            }
        }
    }
}
