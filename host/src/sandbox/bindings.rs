//! The types that wasmtime generates from `wit/`, and their conversion to and from the engine's.
//!
//! Each conversion takes its source apart, so that a field added to either side fails to compile.

use woma_engine::sandbox as engine;

wasmtime::component::bindgen!({
    world: "runtime",
    imports: { default: async },
    exports: { default: async },
});

pub(super) use self::woma::guest::types;

impl From<&engine::Source> for types::Function {
    fn from(source: &engine::Source) -> Self {
        Self {
            id: source.id.clone(),
            name: source.name.clone(),
            body: source.body.clone(),
            parameters: source.parameters.clone(),
            handler: source.handler.clone(),
            returns_table: source.returns_table,
            polymorphic: source.polymorphic,
            pandas_style: source.pandas_style,
            has_environment: !source.setup.wheels.is_empty(),
            strict_isolation: source.strict_isolation,
            secrets: source.secrets.clone().into(),
        }
    }
}

impl From<engine::Secret> for types::Secret {
    fn from(secret: engine::Secret) -> Self {
        let engine::Secret { name, value } = secret;
        Self { name, value }
    }
}

impl From<engine::Secrets> for types::Secrets {
    fn from(declared: engine::Secrets) -> Self {
        let engine::Secrets {
            secrets,
            credentials,
            default_credential,
        } = declared;
        Self {
            secrets: secrets.into_iter().map(Into::into).collect(),
            credentials: credentials.into_iter().map(Into::into).collect(),
            default_credential,
        }
    }
}

impl From<engine::Argument> for types::Argument {
    fn from(argument: engine::Argument) -> Self {
        let engine::Argument {
            data_type,
            is_table,
            is_constant,
        } = argument;
        Self {
            data_type,
            is_table,
            is_constant,
        }
    }
}

impl From<engine::Arguments> for types::Arguments {
    fn from(arguments: engine::Arguments) -> Self {
        let engine::Arguments {
            each,
            constants,
            keywords,
        } = arguments;
        Self {
            each: each.into_iter().map(Into::into).collect(),
            constants,
            keywords,
        }
    }
}

impl From<engine::Call> for types::Call {
    fn from(call: engine::Call) -> Self {
        let engine::Call {
            function,
            arguments,
            output,
            state,
            has_partition_keys,
            track_rows,
            max_row_bytes,
            user,
            task,
        } = call;
        Self {
            function: (&function).into(),
            arguments: arguments.into(),
            output,
            state,
            has_partition_keys,
            track_rows,
            max_row_bytes,
            user,
            task,
        }
    }
}

impl From<engine::Input> for types::Input {
    fn from(input: engine::Input) -> Self {
        let engine::Input {
            rows,
            partition_starts,
            last,
        } = input;
        Self {
            rows,
            partition_starts,
            last,
        }
    }
}

impl From<engine::Budget> for types::Budget {
    fn from(budget: engine::Budget) -> Self {
        let engine::Budget {
            rows,
            bytes,
            milliseconds,
        } = budget;
        Self {
            rows,
            bytes,
            milliseconds,
        }
    }
}

impl From<types::Chunk> for engine::Chunk {
    fn from(chunk: types::Chunk) -> Self {
        let types::Chunk {
            rows,
            drained,
            skipping,
        } = chunk;
        Self {
            rows: rows.into(),
            drained,
            skipping,
        }
    }
}

impl From<types::Traits> for engine::Traits {
    fn from(traits: types::Traits) -> Self {
        let types::Traits {
            may_terminate,
            state_change,
            imports,
            warnings,
        } = traits;
        Self {
            may_terminate,
            state_change,
            imports,
            warnings,
        }
    }
}

impl From<types::Failure> for engine::Failure {
    fn from(failure: types::Failure) -> Self {
        let types::Failure {
            class,
            message,
            row,
        } = failure;
        Self {
            class,
            message,
            row,
        }
    }
}

impl From<types::OrderingColumn> for engine::OrderingColumn {
    fn from(column: types::OrderingColumn) -> Self {
        let types::OrderingColumn {
            expression,
            ascending,
            nulls_first,
        } = column;
        Self {
            expression,
            ascending,
            nulls_first,
        }
    }
}

impl From<types::SelectedColumn> for engine::SelectedColumn {
    fn from(column: types::SelectedColumn) -> Self {
        let types::SelectedColumn { expression, alias } = column;
        Self { expression, alias }
    }
}

impl From<types::Analysis> for engine::Analysis {
    fn from(analysis: types::Analysis) -> Self {
        let types::Analysis {
            schema,
            single_partition,
            partition_by,
            order_by,
            select,
            state,
        } = analysis;
        Self {
            schema,
            single_partition,
            partition_by,
            order_by: order_by.into_iter().map(Into::into).collect(),
            select: select.into_iter().map(Into::into).collect(),
            state,
        }
    }
}
