//! The engine's modules depend one way, in the order that docs/architecture.md states.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::sources;

/// A module may use only those in later lines.
const LAYERS: [&[&str]; 12] = [
    &["portable"],
    &["session"],
    &["resolve", "execute"],
    &["plan"],
    &["builtins"],
    &["parse", "sandbox"],
    &["catalog"],
    &["redact"],
    &["text"],
    &["limits"],
    &["types"],
    &["error"],
];

/// For each module, the others that it uses.
type Graph = BTreeMap<String, BTreeSet<String>>;

fn engine() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../engine/src")
}

/// The name after each `prefix` in the code, or each of the names that begin a path in its braces.
fn names_after(prefix: &str, code: &str) -> Vec<String> {
    let first_name = |path: &str| {
        let is_in_name = |c: &char| c.is_alphanumeric() || *c == '_';
        path.trim_start().chars().take_while(is_in_name).collect()
    };
    let mut names = Vec::new();
    for (start, _) in code.match_indices(prefix) {
        let rest = &code[start + prefix.len()..];
        if !rest.starts_with('{') {
            names.push(first_name(rest));
            continue;
        }
        let mut depth = 0;
        for (at, c) in rest.char_indices() {
            depth += i32::from(c == '{') - i32::from(c == '}');
            match (depth, c) {
                (0, _) => break,
                (1, '{' | ',') => names.push(first_name(&rest[at + 1..])),
                _ => {}
            }
        }
    }
    names
}

/// A file without its comments, which may point anywhere, and without its tests.
fn code_in(file: &Path) -> String {
    let source = fs::read_to_string(file).unwrap();
    let code = source.split("#[cfg(test)]").next().unwrap();
    let lines = code.lines().filter(|line| !line.trim().starts_with("//"));
    lines.collect::<Vec<_>>().join("\n")
}

/// How the modules directly inside `folder` use each other. `absolute` is the folder's own path.
fn graph(folder: &Path, absolute: &str) -> Graph {
    let mut graph = Graph::new();
    for file in sources(folder, "rs") {
        let relative = file.strip_prefix(folder).unwrap().with_extension("");
        let mut path: Vec<_> = relative.iter().map(|part| part.to_str().unwrap()).collect();
        path.retain(|part| !["mod", "lib"].contains(part));
        let Some(module) = path.first() else {
            continue;
        };
        let code = code_in(&file);
        let used = graph.entry(module.to_string()).or_default();
        used.extend(names_after(absolute, &code));
        used.extend(names_after(&"super::".repeat(path.len()), &code));
        used.remove(*module);
    }
    let modules: BTreeSet<_> = graph.keys().cloned().collect();
    for used in graph.values_mut() {
        used.retain(|name| modules.contains(name));
    }
    graph
}

#[test]
fn each_folder_uses_only_those_below_it() {
    let layer = |module: &str| {
        let found = LAYERS.iter().position(|layer| layer.contains(&module));
        found.unwrap_or_else(|| panic!("{module} has no place among the layers"))
    };
    let graph = graph(&engine(), "crate::");
    assert!(graph["session"].contains("resolve"), "no import was found");
    for (module, used) in &graph {
        for other in used {
            assert!(layer(other) > layer(module), "{module} uses {other}");
        }
    }
}

#[test]
fn the_families_of_built_ins_form_no_circle() {
    let mut graph = graph(&engine().join("builtins"), "crate::builtins::");
    assert!(graph["math"].contains("machinery"), "no import was found");
    // What is left once no module can be peeled off is in a circle, or uses one.
    while let Some((leaf, _)) = graph.iter().find(|(_, used)| used.is_empty()) {
        let leaf = leaf.clone();
        graph.remove(&leaf);
        for used in graph.values_mut() {
            used.remove(&leaf);
        }
    }
    assert!(graph.is_empty(), "{graph:#?}");
}
