//! The packages that Databricks preinstalls and woma does not. Functions import them without
//! declaring them.

const TABLE: &str = include_str!("preinstalled.txt");

/// A line of the table.
struct Package {
    module: &'static str,
    /// What to add to ENVIRONMENT. `None` if no release of it runs in a sandbox.
    requirement: Option<&'static str>,
    is_in_science: bool,
}

fn packages() -> impl Iterator<Item = Package> {
    let lines = TABLE.lines().filter(|line| !line.starts_with('#'));
    lines.filter_map(|line| {
        let mut words = line.split_whitespace();
        Some(Package {
            module: words.next()?,
            requirement: words.next().filter(|word| *word != "-"),
            is_in_science: words.next() == Some("science"),
        })
    })
}

/// What to tell the author of a function that imports such packages, unless its wheels or its
/// runtime provide them.
pub(super) fn advice(imports: &[String], provided: &[String], is_science: bool) -> Vec<String> {
    let mut installable = Vec::new();
    let mut requirements = Vec::new();
    let mut sentences = Vec::new();
    for package in packages() {
        let is_module = |name: &String| name == package.module;
        let is_there = provided.iter().any(is_module) || (is_science && package.is_in_science);
        if is_there || !imports.iter().any(is_module) {
            continue;
        }
        match package.requirement {
            Some(requirement) => {
                installable.push(format!("`{}`", package.module));
                requirements.push(format!("\"{requirement}\""));
            }
            None => sentences.push(format!(
                "Databricks preinstalls `{}`, which needs native code and cannot run in woma.",
                package.module
            )),
        }
    }
    if !installable.is_empty() {
        sentences.push(format!(
            "Databricks preinstalls {}, and woma does not. Add ENVIRONMENT (dependencies = '[{}]', \
             environment_version = 'None'), or add to the dependencies that it has.",
            installable.join(" and "),
            requirements.join(", ")
        ));
    }
    sentences
}
