//! Paths into a JSON value, such as `$.a['b c'][0][*]`.

use serde_json::Value;

use super::syntax::{to_json, to_text};
use crate::types;

/// How a name after a dot is compared with an object's keys.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Case {
    Sensitive,
    Insensitive,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step<'a> {
    /// `.name` or `['name']`.
    Member(&'a str, Case),
    /// `[0]`.
    Element(usize),
    /// `[*]`.
    EveryElement,
}

/// The text of what the path leads to. Several values are given as a JSON array.
pub(super) fn extract(root: &Value, path: &str, case: Case) -> Option<String> {
    let mut path = path.strip_prefix('$')?;
    let mut found = vec![root];
    let mut has_wildcard = false;
    while !path.is_empty() {
        let (step, rest) = first_step(path, case)?;
        found = follow(step, &found);
        has_wildcard |= step == Step::EveryElement;
        path = rest;
    }
    match found[..] {
        [] => None,
        [only] if has_wildcard => Some(to_json(only)),
        [only] => to_text(only),
        _ => Some(to_json(&found.into_iter().cloned().collect())),
    }
}

/// The step that the path begins with and the rest of it, or `None` if it is malformed.
fn first_step(path: &str, case: Case) -> Option<(Step<'_>, &str)> {
    if let Some(quoted) = path.strip_prefix("['") {
        let (name, rest) = quoted.split_once("']")?;
        return Some((Step::Member(name, Case::Sensitive), rest));
    }
    if let Some(bracketed) = path.strip_prefix('[') {
        let (index, rest) = bracketed.split_once(']')?;
        let step = match index {
            "*" => Step::EveryElement,
            _ => Step::Element(index.parse().ok()?),
        };
        return Some((step, rest));
    }
    let dotted = path.strip_prefix('.')?;
    let end = dotted.find(['.', '[']).unwrap_or(dotted.len());
    let (name, rest) = dotted.split_at(end);
    Some((Step::Member(name, case), rest))
}

/// Takes the step from each value. One that has no such member or element is dropped.
fn follow<'a>(step: Step, values: &[&'a Value]) -> Vec<&'a Value> {
    let values = values.iter().copied();
    match step {
        Step::Member(name, case) => values
            .filter_map(|value| member(value, name, case))
            .collect(),
        Step::Element(index) => values.filter_map(|value| value.get(index)).collect(),
        Step::EveryElement => values.filter_map(Value::as_array).flatten().collect(),
    }
}

fn member<'a>(value: &'a Value, name: &str, case: Case) -> Option<&'a Value> {
    for (key, member) in value.as_object()? {
        if key == name || (case == Case::Insensitive && types::same_name(key, name)) {
            return Some(member);
        }
    }
    None
}
