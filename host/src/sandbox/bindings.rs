//! The types that wasmtime generates from `wit/`, and their conversion to and from the engine's.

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
        }
    }
}

impl From<engine::Arguments> for types::Arguments {
    fn from(
        engine::Arguments {
            each,
            constants,
            time_zone,
        }: engine::Arguments,
    ) -> Self {
        let each = each.into_iter().map(
            |engine::Argument {
                 data_type,
                 is_table,
                 is_constant,
             }| types::Argument {
                data_type,
                is_table,
                is_constant,
            },
        );
        Self {
            each: each.collect(),
            constants,
            time_zone,
        }
    }
}

impl From<engine::Call> for types::Call {
    fn from(
        engine::Call {
            function,
            arguments,
            output,
            state,
            track_rows,
            max_row_bytes,
        }: engine::Call,
    ) -> Self {
        Self {
            function: (&function).into(),
            arguments: arguments.into(),
            output,
            state,
            track_rows,
            max_row_bytes,
        }
    }
}

impl From<engine::Input> for types::Input {
    fn from(
        engine::Input {
            rows,
            partition_starts,
            last,
        }: engine::Input,
    ) -> Self {
        Self {
            rows,
            partition_starts,
            last,
        }
    }
}

impl From<engine::Budget> for types::Budget {
    fn from(
        engine::Budget {
            rows,
            bytes,
            milliseconds,
        }: engine::Budget,
    ) -> Self {
        Self {
            rows,
            bytes,
            milliseconds,
        }
    }
}

impl From<types::Chunk> for engine::Chunk {
    fn from(
        types::Chunk {
            rows,
            drained,
            skipping,
        }: types::Chunk,
    ) -> Self {
        Self {
            rows: rows.into(),
            drained,
            skipping,
        }
    }
}

impl From<types::Analysis> for engine::Analysis {
    fn from(
        types::Analysis {
            schema,
            single_partition,
            partition_by,
            order_by,
            select,
            state,
        }: types::Analysis,
    ) -> Self {
        let order_by = order_by.into_iter().map(
            |types::OrderingColumn {
                 expression,
                 ascending,
                 nulls_first,
             }| {
                engine::OrderingColumn {
                    expression,
                    ascending,
                    nulls_first,
                }
            },
        );
        let select = select
            .into_iter()
            .map(
                |types::SelectedColumn { expression, alias }| engine::SelectedColumn {
                    expression,
                    alias,
                },
            );
        Self {
            schema,
            single_partition,
            partition_by,
            order_by: order_by.collect(),
            select: select.collect(),
            state,
        }
    }
}
