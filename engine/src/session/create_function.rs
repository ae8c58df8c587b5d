//! What CREATE FUNCTION checks, and what it finds out for the function's later calls.

use std::sync::atomic::{AtomicU64, Ordering};

use super::Job;
use super::create::check_column_names;
use crate::catalog::{Body, Function, Key, Kind, Privilege, Python, Returns};
use crate::error::refuse;
use crate::resolve::{self, Resolver, Temporaries};
use crate::types::{self, same_name};
use crate::{Error, Result, class, sandbox};

impl Job<'_> {
    /// The function as it is stored.
    pub(super) async fn define_function(
        &self,
        key: &Key,
        mut function: Function,
        temporaries: Temporaries,
    ) -> Result<Function> {
        self.check_parameters(key, &function, temporaries).await?;
        if let Returns::Table(Some(columns)) = &function.returns {
            check_column_names(columns)?;
            let has_not_null = columns.iter().any(|column| column.not_null);
            refuse(has_not_null, "NOT NULL on a function's column")?;
        }
        match function.body.clone() {
            Body::Sql { text, context: _ } => {
                let attempt = |resolver: &mut Resolver| {
                    resolver
                        .defining(key)
                        .check_sql_function(key.last(), &function, &text)
                };
                let returns = self.resolve(temporaries, attempt).await;
                function.returns = returns.map_err(|error| error.within("the function's body"))?;
                let context = self.surroundings.access.context.clone();
                function.body = Body::Sql { text, context };
            }
            Body::Python(python) => {
                function.body = Body::Python(self.define_python(key, &function, python).await?);
            }
        }
        Ok(function)
    }

    async fn check_parameters(
        &self,
        key: &Key,
        function: &Function,
        temporaries: Temporaries,
    ) -> Result<()> {
        for (position, parameter) in function.parameters.iter().enumerate() {
            let name = &parameter.name;
            let earlier = &function.parameters[..position];
            if earlier.iter().any(|other| same_name(&other.name, name)) {
                let message = format!("Two parameters are named `{name}`.");
                return Err(Error::invalid(
                    class::DUPLICATE_ROUTINE_PARAMETER_NAMES,
                    message,
                ));
            }
            if parameter.data_type.is_none() && !function.returns_table() {
                let message = format!("`{name}` is a TABLE, which only a table function can take.");
                return Err(Error::invalid(class::INVALID_ROUTINE_PARAMETER, message));
            }
            if parameter.default.is_some() {
                let attempt =
                    |resolver: &mut Resolver| resolver.default_value(&key.name(), parameter);
                let checked = self.resolve(temporaries, attempt).await;
                checked.map_err(|error| error.within(format_args!("the default of `{name}`")))?;
            }
        }
        Ok(())
    }

    /// Compiles the body without running it, and finds its runtime and its packages.
    async fn define_python(
        &self,
        key: &Key,
        function: &Function,
        mut python: Python,
    ) -> Result<Python> {
        self.check_python_types(function)?;
        self.check_may_install(&python.dependencies)?;
        for secret in python.stored_secrets() {
            let access = &self.surroundings.access;
            access.require(&secret.securable(), Privilege::Read)?;
        }
        python.id = self.new_definition_id(key);

        let sandbox = &self.request.sandbox;
        let source = resolve::source(key, &self.session.user, function, &python);
        self.surroundings.redactor.expect_python();
        let traits = self.check_source(&source).await?;
        python.may_terminate = traits.may_terminate;
        python.state = traits.state();
        for warning in &traits.warnings {
            sandbox.warn(&format!("In function `{}`: {warning}", source.name));
        }

        let mut imports = traits.imports;
        if python.pandas_style {
            // Its arguments are Series, whether or not its body imports pandas.
            imports.push("pandas".to_owned());
        }
        let mut dependencies = python.dependencies.clone();
        dependencies.retain(|dependency| !sandbox::is_pyspark(dependency));
        python.setup = sandbox
            .prepare(&source.name, &dependencies, imports)
            .await?;
        Ok(python)
    }

    /// A guest runs a body's top-level code once for each id, so no two definitions may share one.
    fn new_definition_id(&self, key: &Key) -> String {
        static DEFINITIONS: AtomicU64 = AtomicU64::new(0);
        let serial = DEFINITIONS.fetch_add(1, Ordering::Relaxed);
        format!("{}@{}.{serial}", key.name(), self.surroundings.settings.now)
    }

    fn check_may_install(&self, dependencies: &[String]) -> Result<()> {
        let access = &self.surroundings.access;
        let require = |kind, privilege| access.require(&Key::new::<&str>(kind, []), privilege);
        for dependency in dependencies
            .iter()
            .filter(|each| !sandbox::is_pyspark(each))
        {
            require(Kind::AnyPackage, Privilege::Install)?;
            // A wheel that is named by its path is a file of the host's, too.
            if sandbox::is_wheel_path(dependency) {
                require(Kind::AnyFile, Privilege::Select)?;
            }
        }
        Ok(())
    }

    /// Fails at CREATE for a type that could never be passed to or from Python.
    fn check_python_types(&self, function: &Function) -> Result<()> {
        let parameters = function.parameters.iter();
        let parameter_types = parameters.filter_map(|parameter| parameter.data_type.as_ref());
        let result_types = match &function.returns {
            Returns::Scalar(data_type) => vec![data_type],
            Returns::Table(Some(columns)) => {
                columns.iter().map(|column| &column.data_type).collect()
            }
            Returns::Table(None) | Returns::Inferred => Vec::new(),
        };
        let zone = &self.surroundings.settings.zone;
        for data_type in parameter_types.chain(result_types) {
            types::for_python(&data_type.in_zone(zone)?, zone)?;
        }
        Ok(())
    }
}
