//! Translates Java's patterns and replacements into the syntax of the `regex` crate.

use std::iter::Peekable;
use std::str::Chars;

use crate::{Error, Result, class};

/// The names in Java's `\p{Name}` that are ASCII classes, not Unicode properties.
const POSIX_CLASSES: [&str; 13] = [
    "Lower", "Upper", "ASCII", "Alpha", "Digit", "Alnum", "Punct", "Graph", "Print", "Blank",
    "Cntrl", "XDigit", "Space",
];

/// With `dollar_ends_line`, `$` matches at the end of any line.
pub(super) fn translate_pattern(pattern: &str, dollar_ends_line: bool) -> Result<String> {
    // This flag makes Java's classes Unicode. To the crate it would mean lazy quantifiers.
    let after_flag = pattern.strip_prefix("(?U)");
    let is_unicode = after_flag.is_some();
    let mut chars = after_flag.unwrap_or(pattern).chars();

    let mut translated = String::new();
    let mut class_depth = 0_usize;
    let mut follows_quantifier = false;
    while let Some(next) = chars.next() {
        match next {
            '\\' => translate_escape(&mut chars, is_unicode, &mut translated),
            '+' if follows_quantifier => {
                return Err(Error::unsupported(format_args!(
                    "possessive quantifiers, as in '{pattern}'"
                )));
            }
            '$' if dollar_ends_line && class_depth == 0 => translated += "(?m:$)",
            '[' => {
                class_depth += 1;
                translated.push(next);
            }
            ']' => {
                class_depth = class_depth.saturating_sub(1);
                translated.push(next);
            }
            _ => translated.push(next),
        }
        follows_quantifier = class_depth == 0 && matches!(next, '*' | '+' | '?');
    }
    Ok(translated)
}

/// Consumes what follows a backslash.
fn translate_escape(chars: &mut Chars, is_unicode: bool, translated: &mut String) {
    let Some(escaped) = chars.next() else {
        translated.push('\\');
        return;
    };
    let not = if escaped.is_uppercase() { "^" } else { "" };
    let rest = chars.as_str();
    match (escaped, posix_class(rest)) {
        // These are ASCII in Java, and Unicode in the crate.
        ('d' | 'D', _) if !is_unicode => *translated += &format!("[[:{not}digit:]]"),
        ('w' | 'W', _) if !is_unicode => *translated += &format!("[[:{not}word:]]"),
        ('s' | 'S', _) if !is_unicode => *translated += &format!("[[:{not}space:]]"),
        ('p' | 'P', Some((name, after))) => {
            *translated += &format!("[[:{not}{}:]]", name.to_lowercase());
            *chars = after.chars();
        }
        // Horizontal white space.
        ('h' | 'H', _) => *translated += &format!("[{not}\\t\\p{{Zs}}]"),
        ('Q', _) => {
            let (quoted, after) = rest.split_once("\\E").unwrap_or((rest, ""));
            *translated += &regex::escape(quoted);
            *chars = after.chars();
        }
        // In Java these stand for themselves. The crate refuses some, and gives `\<` a meaning.
        _ if !escaped.is_ascii_alphanumeric() => {
            *translated += &regex::escape(escaped.encode_utf8(&mut [0; 4]));
        }
        _ => translated.extend(['\\', escaped]),
    }
}

/// If the text begins with one of [`POSIX_CLASSES`] in braces, that name and what follows.
fn posix_class(text: &str) -> Option<(&str, &str)> {
    let (name, after) = text.strip_prefix('{')?.split_once('}')?;
    POSIX_CLASSES.contains(&name).then_some((name, after))
}

/// Writes Java's `$1` and `\$` as `${1}` and `$$`. `group_count` includes group 0.
pub(super) fn translate_replacement(replacement: &str, group_count: usize) -> Result<String> {
    let mut translated = String::new();
    let mut chars = replacement.chars().peekable();
    while let Some(next) = chars.next() {
        match next {
            '\\' => match chars.next() {
                Some('$') => translated += "$$",
                Some(escaped) => translated.push(escaped),
                None => translated.push('\\'),
            },
            // `${name}` is the same in both.
            '$' if chars.peek() != Some(&'{') => {
                let Some(index) = take_group_index(&mut chars, group_count) else {
                    let message = format!(
                        "In the replacement '{replacement}', a $ names no group. A plain one is \
                         written \\$."
                    );
                    return Err(Error::data(class::REGEX_GROUP_INDEX, message));
                };
                translated += &format!("${{{index}}}");
            }
            _ => translated.push(next),
        }
    }
    Ok(translated)
}

/// Consumes the longest run of digits that names a group.
fn take_group_index(chars: &mut Peekable<Chars>, group_count: usize) -> Option<usize> {
    let mut index = None;
    while let Some(digit) = chars.peek().and_then(|next| next.to_digit(10)) {
        let longer = index.unwrap_or(0) * 10 + digit as usize;
        if longer >= group_count {
            break;
        }
        index = Some(longer);
        chars.next();
    }
    index
}
