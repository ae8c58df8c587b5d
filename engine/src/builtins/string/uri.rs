//! The parts of a URL as Java's `URI` finds them: just as they are written.
//!
//! The `url` crate follows browsers, which escape characters, resolve `..` and drop a default port.

use std::net::{Ipv4Addr, Ipv6Addr};

#[derive(Default)]
pub(super) struct Uri<'a> {
    scheme: Option<&'a str>,
    authority: Option<&'a str>,
    /// The path and the query. `None` for an opaque URL, such as `mailto:a@b`.
    file: Option<&'a str>,
    fragment: Option<&'a str>,
}

impl<'a> Uri<'a> {
    /// `None` if Java would refuse the text.
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        let (mut rest, fragment) = split(text, '#');
        if !is_well_spelled(rest) || !fragment.is_none_or(is_well_spelled) {
            return None;
        }
        let mut uri = Self {
            fragment,
            ..Self::default()
        };
        if let Some(end) = rest.find([':', '/', '?'])
            && let Some(after) = rest[end..].strip_prefix(':')
        {
            uri.scheme = Some(Some(&rest[..end]).filter(|scheme| is_scheme(scheme))?);
            if !after.starts_with('/') {
                return (!after.is_empty()).then_some(uri);
            }
            rest = after;
        }
        if let Some(after) = rest.strip_prefix("//") {
            let (authority, file) = after.split_at(after.find(['/', '?']).unwrap_or(after.len()));
            if after.is_empty() && fragment.is_none() {
                return None;
            }
            uri.authority = Some(authority).filter(|authority| !authority.is_empty());
            rest = file;
        }
        uri.file = Some(rest);
        let has_brackets = |part: Option<&str>| part.is_some_and(|part| part.contains(['[', ']']));
        let has_stray_brackets =
            has_brackets(uri.path()) || (has_brackets(uri.authority) && uri.server().is_none());
        (!has_stray_brackets).then_some(uri)
    }

    /// `name` is as `parse_url` takes it.
    pub(super) fn part(&self, name: &str) -> Option<&'a str> {
        match name {
            "PROTOCOL" => self.scheme,
            "AUTHORITY" => self.authority,
            "USERINFO" => self.server()?.0,
            "HOST" => Some(self.server()?.1),
            "FILE" => self.file,
            "PATH" => self.path(),
            "QUERY" => self.query(),
            "REF" => self.fragment,
            _ => None,
        }
    }

    /// The first value that the query has for the key.
    pub(super) fn parameter(&self, key: &str) -> Option<&'a str> {
        let mut pairs = self.query()?.split('&');
        pairs.find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='))
    }

    fn path(&self) -> Option<&'a str> {
        Some(split(self.file?, '?').0)
    }

    fn query(&self) -> Option<&'a str> {
        split(self.file?, '?').1
    }

    /// The user and the host. `None` if the authority names no server, as with a `_` in it.
    fn server(&self) -> Option<(Option<&'a str>, &'a str)> {
        let (user, address) = match split(self.authority?, '@') {
            (user, Some(address)) => (Some(user), address),
            (address, None) => (None, address),
        };
        let host_end = match address.find(']') {
            Some(bracket) => bracket + 1,
            None => address.find(':').unwrap_or(address.len()),
        };
        let (host, port) = address.split_at(host_end);
        let digits = if port.is_empty() {
            port
        } else {
            port.strip_prefix(':')?
        };
        let has_port = digits.bytes().all(|byte| byte.is_ascii_digit());
        (has_port && is_host(host)).then_some((user, host))
    }
}

/// What is before the first separator, and what is after it if there is one.
fn split(text: &str, separator: char) -> (&str, Option<&str>) {
    match text.split_once(separator) {
        Some((before, after)) => (before, Some(after)),
        None => (text, None),
    }
}

fn is_well_spelled(text: &str) -> bool {
    let is_forbidden = |c: char| c.is_control() || c.is_whitespace() || "\"#<>\\^`{|}".contains(c);
    let starts_with_hex = |after: &str| {
        let digits = after.as_bytes().first_chunk::<2>();
        digits.is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
    };
    !text.contains(is_forbidden) && text.split('%').skip(1).all(starts_with_hex)
}

fn is_scheme(text: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "+-.".contains(c);
    text.starts_with(|c: char| c.is_ascii_alphabetic()) && text.chars().all(is_allowed)
}

fn is_host(text: &str) -> bool {
    if let Some(bracketed) = text.strip_prefix('[') {
        let address = bracketed.strip_suffix(']');
        return address.is_some_and(|address| address.parse::<Ipv6Addr>().is_ok());
    }
    let is_label = |label: &str| {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || c == '-';
        !label.is_empty() && label.trim_matches('-') == label && label.chars().all(is_allowed)
    };
    let name = text.strip_suffix('.').unwrap_or(text);
    // Of several labels, the last must not look like a number.
    let ends_well = name
        .rsplit_once('.')
        .is_none_or(|(_, last)| last.starts_with(|c: char| c.is_ascii_alphabetic()));
    text.parse::<Ipv4Addr>().is_ok() || (ends_well && name.split('.').all(is_label))
}
