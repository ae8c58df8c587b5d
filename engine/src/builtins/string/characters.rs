//! SQL counts a string's characters, and Rust its bytes.

pub(super) fn char_count(text: &str) -> i32 {
    text.chars().count() as i32
}

/// Where the text's first `count` characters end. A count out of range gives the nearer end.
pub(crate) fn byte_offset(text: &str, count: i32) -> usize {
    let next = text.char_indices().nth(count.max(0) as usize);
    next.map_or(text.len(), |(offset, _)| offset)
}

/// The text's first `count` characters, or as many as it has.
pub(super) fn prefix(text: &str, count: i32) -> &str {
    &text[..byte_offset(text, count)]
}

/// What follows the text's first `count` characters.
pub(super) fn after_prefix(text: &str, count: i32) -> &str {
    &text[byte_offset(text, count)..]
}
