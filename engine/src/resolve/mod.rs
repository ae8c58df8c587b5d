//! Stage 2: a syntax tree to a logical plan, by Spark's rules for names and types. There is a file
//! per construct.
//!
//! DataFusion's own SQL planner is not used: its names are case-sensitive and must be unique, its
//! typing is Postgres', and it cannot give a table function an input. Here every column of a plan
//! gets a unique name, such as `price#7`, and what a query may call it lives in a [`Scope`].

mod aggregate;
mod analysis;
mod arguments;
mod barrier;
mod cte;
mod decorrelate;
mod deferred;
mod expr;
mod from;
mod function;
mod generator;
mod grouping;
mod information_schema;
mod instances;
mod join;
mod joinable;
mod lambda;
mod lateral;
mod literal;
mod naming;
mod objects;
mod operator;
mod outer_aggregate;
mod parameters;
mod pivot;
mod predicate;
mod query;
mod relation;
mod repeated;
mod routine;
mod sample;
mod scope;
mod secret;
mod select;
mod set_operation;
mod small_table;
mod star;
mod subquery;
mod surroundings;
mod table_function;
mod udtf;
mod values;
mod window;

use std::collections::{BTreeSet, HashMap};

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::{Column, ExprSchema};
use datafusion::logical_expr::ident;

pub(crate) use self::objects::{Temporaries, source};
pub(crate) use self::parameters::{BoundParameters, Markers};
pub(crate) use self::relation::Relation;
pub(crate) use self::scope::Scope;
pub(crate) use self::small_table::small_table;
pub use self::surroundings::Environment;
pub(crate) use self::surroundings::Surroundings;
use crate::builtins::{Builtin, Call, Settings, Typed};
use crate::catalog::{Access, Key, State};
use crate::limits::interrupt;
use crate::sandbox::{Analysis, Arguments, Source};
use crate::{Error, ErrorKind, Result, class, types};

/// Views, functions and common table expressions are expanded where they are used, which can
/// multiply the work.
const MAX_STEPS: usize = 2_000_000;

/// What only a sandbox can tell the resolver.
pub(crate) enum Question {
    /// What `analyze` makes of one use of a polymorphic function.
    Analysis(Source, Arguments),
    /// Whether a handler keeps state, where the catalog does not say.
    State(Source),
}

/// The answers to the questions so far.
#[derive(Default)]
pub(crate) struct Answers {
    pub analyses: HashMap<(Source, Arguments), Analysis>,
    /// By the function's id.
    pub states: HashMap<String, State>,
}

/// Resolves one statement.
pub(crate) struct Resolver<'a> {
    surroundings: &'a Surroundings,
    settings: &'a Settings,
    /// The rights of the user, or inside a view or SQL function those of its owner.
    access: Access,
    temporaries: Temporaries,
    /// The views and functions that are being expanded.
    expanding: Vec<Key>,
    /// Whether one of those may read what the user may not.
    is_behind_barrier: bool,
    columns: Columns,
    /// The columns that hold the results of deferred expressions, by the placeholder's id.
    lowered: HashMap<usize, String>,
    outer_aggregates: outer_aggregate::OuterAggregates,
    /// How many expressions so far may give another result each time.
    volatile_uses: usize,
    steps: usize,
    /// `None` in text that is not the statement's own.
    parameters: Option<&'a BoundParameters<'a>>,
    /// The types of the columns that an INSERT fills, which the parameters in its VALUES are
    /// expected to have.
    pub insert_types: Vec<DataType>,
    pub uses: Uses,
    /// The secrets that were read with other rights than the user's, in order.
    borrowed_secrets: Vec<String>,
    /// Whether a stand-in takes the place of each of those, so that no error can depend on them.
    pub hides_borrowed_secrets: bool,
    answers: &'a Answers,
    /// Set along with an error, when resolving can go on only once it has an answer.
    pub question: Option<Question>,
}

/// What a statement uses, directly or through views and functions.
#[derive(Default)]
pub(crate) struct Uses {
    /// Other than built-in ones.
    pub functions: BTreeSet<Key>,
    pub tables: BTreeSet<Key>,
    /// Whether some view or function runs with another's rights.
    pub other_rights: bool,
}

impl Uses {
    pub(crate) fn extend(&mut self, more: Self) {
        self.functions.extend(more.functions);
        self.tables.extend(more.tables);
        self.other_rights |= more.other_rights;
    }
}

/// The type of every column that has been made.
#[derive(Debug, Default)]
struct Columns(HashMap<String, FieldRef>);

impl ExprSchema for Columns {
    fn field_from_column(&self, column: &Column) -> datafusion::common::Result<&FieldRef> {
        let unknown = || Error::internal(format_args!("the column {column} was never made"));
        Ok(self.0.get(&column.name).ok_or_else(unknown)?)
    }
}

impl<'a> Resolver<'a> {
    pub(crate) fn new(
        surroundings: &'a Surroundings,
        temporaries: Temporaries,
        parameters: &'a BoundParameters<'a>,
        answers: &'a Answers,
    ) -> Self {
        Self {
            surroundings,
            settings: &surroundings.settings,
            access: surroundings.access.clone(),
            temporaries,
            expanding: Vec::new(),
            is_behind_barrier: false,
            columns: Columns::default(),
            lowered: HashMap::new(),
            outer_aggregates: Default::default(),
            volatile_uses: 0,
            steps: 0,
            parameters: Some(parameters),
            insert_types: Vec::new(),
            uses: Uses::default(),
            borrowed_secrets: Vec::new(),
            hides_borrowed_secrets: false,
            answers,
            question: None,
        }
    }

    /// A new column. The hint is for people who read EXPLAIN.
    fn fresh(&mut self, hint: &str, ty: &DataType) -> (FieldRef, Typed) {
        let hint: String = hint
            .chars()
            .take_while(|c| c.is_alphanumeric() || *c == '_')
            .take(24)
            .collect();
        let field = types::field(format!("{hint}#{}", self.columns.0.len()), ty.clone());
        self.columns.0.insert(field.name().clone(), field.clone());
        let value = Typed::new(ident(field.name()), ty.clone());
        (field, value)
    }

    /// The arguments of a built-in function or an operator.
    fn call<'n>(&self, name: &'n str, args: Vec<Typed>) -> Call<'n>
    where
        'a: 'n,
    {
        Call::new(name, args, self.settings)
    }

    fn builtin(&self, builtin: &Builtin, args: Vec<Typed>) -> Result<Typed> {
        builtin.apply(args, self.settings)
    }

    /// Notes the type that the place of an expression calls for, in case it is a parameter.
    fn expect(&self, expr: &sqlparser::ast::Expr, ty: &DataType) {
        if let Some(parameters) = self.parameters {
            parameters.expect(expr, ty);
        }
    }

    /// The error that ends this attempt, so that the question can be put.
    fn ask(&mut self, question: Question) -> Error {
        self.question = Some(question);
        Error::internal("a sandbox has yet to answer")
    }

    /// Counts work towards [`MAX_STEPS`], and lets the statement be stopped.
    fn spend(&mut self, steps: usize) -> Result<()> {
        interrupt::check()?;
        self.steps = self.steps.saturating_add(steps);
        if self.steps.saturating_add(self.columns.0.len()) > MAX_STEPS {
            let message = "The statement is too large once its views, functions, aliases and \
                           WITH clauses are expanded.";
            return Err(Error::new(ErrorKind::Limit, class::SQL_SIZE_LIMIT, message));
        }
        Ok(())
    }
}
