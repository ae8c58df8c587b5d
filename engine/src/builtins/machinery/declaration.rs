//! All that is known about a built-in function, in one place.
//!
//! The resolver, `SHOW FUNCTIONS`, `DESCRIBE FUNCTION` and `docs/builtins.md` all read it from
//! here, and each example runs as a test.

use super::{Call, Clauses, Settings, Typed};
use crate::{Error, Result};

/// A built-in function.
///
/// ```text
/// Builtin::named("bround", "number[, digits]")
///     .about("Rounds to `digits` places, and a half to the even neighbour.")
///     .example("bround(2.5)", "2")
///     .can_fail()
///     .scalar(|call| round(call.with_default(1, 0), Rounding::HalfEven))
/// ```
pub(crate) struct Builtin {
    pub declared: Declaration,
    pub build: Build,
}

/// What is said about a built-in, apart from how it is built. The setters explain the fields.
pub(crate) struct Declaration {
    pub name: &'static str,
    pub aliases: &'static [&'static str],
    pub parameters: &'static str,
    pub other_parameters: Option<&'static str>,
    pub description: &'static str,
    pub example: Example,
    pub can_fail: bool,
    pub is_volatile: bool,
    pub needs_no_parentheses: bool,
    pub takes_star: bool,
    pub takes_unit: bool,
    pub repeats_first_argument: bool,
    pub takes_row_index: bool,
    pub takes_ignore_nulls: bool,
    pub takes_within_group: bool,
}

pub(crate) struct Example {
    /// What follows SELECT.
    pub sql: &'static str,
    /// The values as they are printed, with `, ` between columns and `; ` between rows.
    pub result: &'static str,
}

/// How a call becomes an expression.
#[derive(Clone, Copy)]
pub(crate) enum Build {
    Scalar(ScalarBuilder),
    /// It can also be used with OVER.
    Aggregate(AggregateBuilder),
    Window(AggregateBuilder),
    Generator(GeneratorBuilder),
    HigherOrder(HigherOrder),
    Special(Special),
}

pub(crate) type ScalarBuilder = fn(Call) -> Result<Typed>;
pub(crate) type AggregateBuilder = fn(Call, Clauses) -> Result<Typed>;
pub(crate) type GeneratorBuilder = fn(Call) -> Result<Generated>;

/// The rows that a generator gives for each input row.
pub(crate) struct Generated {
    /// An array.
    pub rows: Typed,
    /// The name of the only column. Without one, each row is a struct of the columns.
    pub column: Option<&'static str>,
    /// Whether a row that gives nothing is kept, with NULLs.
    pub outer: bool,
}

/// A function that takes a lambda. The resolver builds it, since a lambda's body can be resolved
/// only once the types of its parameters are known.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum HigherOrder {
    Aggregate,
    ArraySort,
    Exists,
    Filter,
    ForAll,
    MapFilter,
    MapZipWith,
    Transform,
    TransformKeys,
    TransformValues,
    ZipWith,
}

/// A function that needs more than its arguments' values, such as their names or a privilege. The
/// resolver builds it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Special {
    ArraysZip,
    Grouping,
    GroupingId,
    Range,
    ReadFiles,
    Secret,
    Struct,
    TrySecret,
}

impl Builtin {
    /// Begins a declaration. `parameters` is what a call has between its parentheses, with what is
    /// optional in square brackets.
    pub(crate) const fn named(name: &'static str, parameters: &'static str) -> Declaration {
        Declaration {
            name,
            aliases: &[],
            parameters,
            other_parameters: None,
            description: "",
            example: Example {
                sql: "",
                result: "",
            },
            can_fail: false,
            is_volatile: false,
            needs_no_parentheses: false,
            takes_star: false,
            takes_unit: false,
            repeats_first_argument: false,
            takes_row_index: false,
            takes_ignore_nulls: false,
            takes_within_group: false,
        }
    }

    /// Its name, and then its aliases.
    pub(crate) fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        std::iter::once(self.declared.name).chain(self.declared.aliases.iter().copied())
    }

    /// Whether it gives rows, and so can stand in FROM.
    pub(crate) fn gives_rows(&self) -> bool {
        matches!(
            self.build,
            Build::Generator(_) | Build::Special(Special::Range | Special::ReadFiles)
        )
    }

    /// A call that is yet to be built. Errors use `name`, which may be an alias.
    pub(crate) fn call<'a>(
        &self,
        name: &'a str,
        args: Vec<Typed>,
        settings: &'a Settings,
    ) -> Call<'a> {
        Call::new(name, args, settings).failing(self.declared.can_fail)
    }

    /// The expression for a call of a scalar function.
    pub(crate) fn apply(&self, args: Vec<Typed>, settings: &Settings) -> Result<Typed> {
        let name = self.declared.name;
        let Build::Scalar(build) = self.build else {
            return Err(Error::internal(format_args!("`{name}` is not scalar")));
        };
        build(self.call(name, args, settings))
    }
}

impl Declaration {
    /// Other names for exactly the same function.
    pub(crate) const fn aliases(mut self, aliases: &'static [&'static str]) -> Self {
        self.aliases = aliases;
        self
    }

    /// A second form of the call.
    pub(crate) const fn or_parameters(mut self, parameters: &'static str) -> Self {
        self.other_parameters = Some(parameters);
        self
    }

    /// What it does, in a sentence or two.
    pub(crate) const fn about(mut self, description: &'static str) -> Self {
        self.description = description;
        self
    }

    /// See [`Example`]. The test also runs it under each alias.
    pub(crate) const fn example(mut self, sql: &'static str, result: &'static str) -> Self {
        self.example = Example { sql, result };
        self
    }

    /// Some values of the right types make it fail. After AND or OR it is then evaluated only for
    /// the rows that the left side leaves undecided, so that `n != 0 AND mod(1, n) = 1` is safe.
    pub(crate) const fn can_fail(mut self) -> Self {
        self.can_fail = true;
        self
    }

    /// Each call may give another result, so the resolver never copies one.
    pub(crate) const fn volatile(mut self) -> Self {
        self.is_volatile = true;
        self
    }

    /// Its bare name calls it, unless a column has that name.
    pub(crate) const fn needs_no_parentheses(mut self) -> Self {
        self.needs_no_parentheses = true;
        self
    }

    /// A lone `*` stands for a value that no row lacks, and not for all the columns.
    pub(crate) const fn takes_star(mut self) -> Self {
        self.takes_star = true;
        self
    }

    /// Of three arguments the first is a keyword such as DAY, which the builder gets as a string.
    pub(crate) const fn takes_unit(mut self) -> Self {
        self.takes_unit = true;
        self
    }

    /// Its expression may have the first argument in it more than once. The resolver then sees to
    /// it that nested calls do not double the plan's size with each level.
    pub(crate) const fn repeats_first_argument(mut self) -> Self {
        self.repeats_first_argument = true;
        self
    }

    /// Its builder gets the row's position, counted from 0, before the arguments that were written.
    /// Rows are counted only if the builder uses that.
    pub(crate) const fn takes_row_index(mut self) -> Self {
        self.takes_row_index = true;
        self
    }

    /// It honours IGNORE NULLS, which is otherwise refused.
    pub(crate) const fn takes_ignore_nulls(mut self) -> Self {
        self.takes_ignore_nulls = true;
        self
    }

    /// It honours WITHIN GROUP, which is otherwise refused.
    pub(crate) const fn takes_within_group(mut self) -> Self {
        self.takes_within_group = true;
        self
    }

    pub(crate) const fn scalar(self, builder: ScalarBuilder) -> Builtin {
        self.built_as(Build::Scalar(builder))
    }

    pub(crate) const fn aggregate(self, builder: AggregateBuilder) -> Builtin {
        self.built_as(Build::Aggregate(builder))
    }

    pub(crate) const fn window(self, builder: AggregateBuilder) -> Builtin {
        self.built_as(Build::Window(builder))
    }

    pub(crate) const fn generator(self, builder: GeneratorBuilder) -> Builtin {
        self.built_as(Build::Generator(builder))
    }

    pub(crate) const fn higher_order(self, which: HigherOrder) -> Builtin {
        self.built_as(Build::HigherOrder(which))
    }

    pub(crate) const fn special(self, which: Special) -> Builtin {
        self.built_as(Build::Special(which))
    }

    const fn built_as(self, build: Build) -> Builtin {
        Builtin {
            declared: self,
            build,
        }
    }
}
