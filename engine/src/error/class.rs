//! Every error class. `docs/errors.md` is made from this list.
//!
//! A class has Spark's name where Spark has one. Programs match on these names, so one that has
//! been released does not change.

use std::fmt;

/// The stable name of an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class(&'static str);

impl Class {
    /// The name, as [`Error::class`](super::Error::class) gives it.
    pub const fn name(self) -> &'static str {
        self.0
    }

    /// The message as an error of this class shows it, for errors of other types than ours.
    pub fn label(self, message: impl fmt::Display) -> String {
        format!("[{self}] {message}")
    }
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

impl From<Class> for String {
    fn from(class: Class) -> Self {
        class.0.to_owned()
    }
}

impl PartialEq<Class> for &str {
    fn eq(&self, class: &Class) -> bool {
        *self == class.0
    }
}

/// The classes under one heading of the manual.
pub struct Group {
    /// The heading.
    pub title: &'static str,
    /// Each class, with what it means.
    pub classes: &'static [(Class, &'static str)],
}

/// Declares a constant for each class, and [`GROUPS`]. A class is named like its constant, unless
/// a name follows `=`.
macro_rules! classes {
    (@name $constant:ident) => { stringify!($constant) };
    (@name $constant:ident $name:literal) => { $name };
    ($($title:literal { $($(#[doc = $doc:literal])+ $constant:ident $(= $name:literal)?;)+ })+) => {
        $($(
            $(#[doc = $doc])+
            pub const $constant: Class = Class(classes!(@name $constant $($name)?));
        )+)+

        /// All classes, by topic.
        pub const GROUPS: &[Group] = &[$(Group {
            title: $title,
            classes: &[$(($constant, concat!($($doc),+))),+],
        }),+];
    };
}

classes! {
    "Syntax and clauses" {
        /// The text is not valid SQL.
        PARSE_SYNTAX_ERROR;
        /// The statement may be right for Spark, but woma cannot run it.
        UNSUPPORTED_FEATURE;
        /// The browser build lacks something that the statement needs.
        UNSUPPORTED_IN_BROWSER;
        /// The planner refused the query.
        INVALID_QUERY;
        /// An alias lists more or fewer names than there are columns.
        ASSIGNMENT_ARITY_MISMATCH;
        /// A WITH clause defines one name twice.
        DUPLICATED_CTE_NAMES;
        /// The ESCAPE of a LIKE is not one character.
        INVALID_ESC;
        /// The rows of VALUES differ in length.
        INLINE_TABLE_NUM_COLUMNS_MISMATCH = "INVALID_INLINE_TABLE.NUM_COLUMNS_MISMATCH";
        /// LATERAL is used with a join other than INNER, CROSS or LEFT.
        INVALID_LATERAL_JOIN_TYPE;
        /// A LIMIT or an OFFSET is not a constant number of rows.
        INVALID_LIMIT_LIKE_EXPRESSION;
        /// A TABLESAMPLE asks for less than none of the rows, or more than all.
        INVALID_TABLESAMPLE_FRACTION;
        /// A subquery that is used as a value has several columns.
        SCALAR_SUBQUERY_TOO_MANY_COLUMNS =
            "INVALID_SUBQUERY_EXPRESSION.SCALAR_SUBQUERY_RETURN_MORE_THAN_ONE_OUTPUT_COLUMN";
        /// A `*` stands where it can mean no columns.
        INVALID_USAGE_OF_STAR_OR_REGEX;
        /// A WHERE clause has an aggregate or a window function in it.
        INVALID_WHERE_CONDITION;
        /// An expression that gives one column has several aliases.
        MULTI_ALIAS_WITHOUT_GENERATOR;
        /// The sides of a UNION, INTERSECT or EXCEPT differ in their number of columns.
        NUM_COLUMNS_MISMATCH;
        /// A number in ORDER BY is not the position of a selected column.
        ORDER_BY_POS_OUT_OF_RANGE;
        /// A value of PIVOT does not match the pivot columns.
        PIVOT_VALUE_DATA_TYPE_MISMATCH;
        /// An entry of UNPIVOT does not have one column for each value.
        UNPIVOT_VALUE_SIZE_MISMATCH;
        /// An expression stands in a clause that cannot have it.
        UNSUPPORTED_EXPR_FOR_OPERATOR;
        /// A generator such as `explode` is inside another expression.
        GENERATOR_NESTED_IN_EXPRESSIONS = "UNSUPPORTED_GENERATOR.NESTED_IN_EXPRESSIONS";
        /// LATERAL VIEW calls something other than a built-in generator.
        UNSUPPORTED_GENERATOR_NOT_GENERATOR = "UNSUPPORTED_GENERATOR.NOT_GENERATOR";
    }

    "Literals and parameters" {
        /// An interval literal is malformed or too large.
        INVALID_INTERVAL_FORMAT;
        /// A number is too large for the type that its suffix names.
        INVALID_NUMERIC_LITERAL_RANGE;
        /// A literal such as `DATE'…'` or `X'…'` is malformed.
        INVALID_TYPED_LITERAL;
        /// A statement has both `?` and `:name` parameters.
        INVALID_QUERY_MIXED_QUERY_PARAMETERS;
        /// A parameter has no value.
        UNBOUND_SQL_PARAMETER;
        /// There are too many values, or rows of values, for the parameters.
        WRONG_NUM_SQL_PARAMETERS;
    }

    "Names" {
        /// A name could mean several columns.
        AMBIGUOUS_REFERENCE;
        /// A name could mean several fields of a struct.
        AMBIGUOUS_REFERENCE_TO_FIELDS;
        /// The name before `.*` is neither a table nor a struct.
        CANNOT_RESOLVE_STAR_EXPAND;
        /// There is no catalog of that name.
        CATALOG_NOT_FOUND;
        /// A struct has no field of that name.
        FIELD_NOT_FOUND;
        /// A name has more parts than its kind of object has.
        IDENTIFIER_TOO_MANY_NAME_PARTS;
        /// There is no schema of that name.
        SCHEMA_NOT_FOUND;
        /// There is no table or view of that name.
        TABLE_OR_VIEW_NOT_FOUND;
        /// There is no table function of that name.
        UNRESOLVABLE_TABLE_VALUED_FUNCTION;
        /// No column of that name can be seen from there.
        UNRESOLVED_COLUMN;
        /// There is no function of that name.
        UNRESOLVED_ROUTINE;
        /// One side of a join lacks a column that USING names.
        UNRESOLVED_USING_COLUMN_FOR_JOIN;
    }

    "Types" {
        /// No value of one type can be cast to the other.
        CAST_WITHOUT_SUGGESTION = "DATATYPE_MISMATCH.CAST_WITHOUT_SUGGESTION";
        /// Values that need a common type have none.
        DATA_DIFF_TYPES = "DATATYPE_MISMATCH.DATA_DIFF_TYPES";
        /// A condition is not BOOLEAN.
        FILTER_NOT_BOOLEAN = "DATATYPE_MISMATCH.FILTER_NOT_BOOLEAN";
        /// The type cannot be that of a map's keys.
        INVALID_MAP_KEY_TYPE = "DATATYPE_MISMATCH.INVALID_MAP_KEY_TYPE";
        /// Values of the type cannot be compared.
        INVALID_ORDERING_TYPE = "DATATYPE_MISMATCH.INVALID_ORDERING_TYPE";
        /// An argument that must be a constant is not one.
        NON_FOLDABLE_INPUT = "DATATYPE_MISMATCH.NON_FOLDABLE_INPUT";
        /// A window frame's distance does not fit its ORDER BY key.
        SPECIFIED_WINDOW_FRAME_UNACCEPTED_TYPE =
            "DATATYPE_MISMATCH.SPECIFIED_WINDOW_FRAME_UNACCEPTED_TYPE";
        /// An argument or an operand has the wrong type.
        UNEXPECTED_INPUT_TYPE = "DATATYPE_MISMATCH.UNEXPECTED_INPUT_TYPE";
        /// An argument is outside the range that the function takes.
        VALUE_OUT_OF_RANGE = "DATATYPE_MISMATCH.VALUE_OUT_OF_RANGE";
        /// A DECIMAL has an impossible precision or scale.
        DECIMAL_PRECISION_EXCEEDS_MAX_PRECISION;
        /// A field or an element is taken from a value that has none.
        INVALID_EXTRACT_BASE_FIELD_TYPE;
        /// A schema is malformed, or rows do not match theirs.
        INVALID_SCHEMA;
    }

    "Grouping and windows" {
        /// GROUP BY has too many grouping sets.
        GROUPING_SIZE_LIMIT_EXCEEDED;
        /// GROUP BY has an aggregate or a window function in it.
        GROUP_BY_AGGREGATE;
        /// A number in GROUP BY is not the position of a selected column.
        GROUP_BY_POS_OUT_OF_RANGE;
        /// The function needs WITHIN GROUP with one key.
        INVALID_WITHIN_GROUP_EXPRESSION;
        /// A column is neither in GROUP BY nor inside an aggregate.
        MISSING_AGGREGATION;
        /// A column stands beside an aggregate in a query without GROUP BY.
        MISSING_GROUP_BY;
        /// OVER names a window that the query does not define.
        MISSING_WINDOW_SPECIFICATION;
        /// An aggregate has an aggregate or a window function inside it.
        NESTED_AGGREGATE_FUNCTION;
        /// `grouping` or `grouping_id` names something other than a key of the grouping sets.
        UNSUPPORTED_GROUPING_EXPRESSION;
        /// A window function lacks OVER with an ORDER BY.
        WINDOW_FUNCTION_WITHOUT_OVER_CLAUSE;
    }

    "Calls" {
        /// A call gives one parameter twice.
        DUPLICATE_ROUTINE_PARAMETER_ASSIGNMENT;
        /// A lambda stands outside a function that takes one.
        INVALID_LAMBDA_FUNCTION_CALL;
        /// A lambda has the wrong number of parameters.
        LAMBDA_NUM_ARGS_MISMATCH = "INVALID_LAMBDA_FUNCTION_CALL.NUM_ARGS_MISMATCH";
        /// A function that is not an aggregate has DISTINCT, FILTER, OVER or an order.
        FUNCTION_WITH_UNSUPPORTED_SYNTAX = "INVALID_SQL_SYNTAX.FUNCTION_WITH_UNSUPPORTED_SYNTAX";
        /// A function that takes its arguments by position got one by name.
        NAMED_PARAMETERS_NOT_SUPPORTED;
        /// A table function is called in an expression.
        NOT_A_SCALAR_FUNCTION;
        /// A scalar function is called in FROM.
        NOT_A_TABLE_FUNCTION;
        /// A call leaves out a parameter that has no default.
        REQUIRED_PARAMETER_NOT_FOUND;
        /// A generator has more or fewer aliases than columns.
        UDTF_ALIAS_NUMBER_MISMATCH;
        /// An argument lacks a name where it needs one.
        UNEXPECTED_POSITIONAL_ARGUMENT;
        /// The function has no parameter of that name.
        UNRECOGNIZED_PARAMETER_NAME;
        /// A call has too many or too few arguments.
        WRONG_NUM_ARGS = "WRONG_NUM_ARGS.WITHOUT_SUGGESTION";
    }

    "Values" {
        /// A result does not fit its type.
        ARITHMETIC_OVERFLOW;
        /// Text does not match the date pattern.
        CANNOT_PARSE_TIMESTAMP;
        /// Text cannot be read as the type that it is cast to.
        CAST_INVALID_INPUT;
        /// A value does not fit the type that it is cast to.
        CAST_OVERFLOW;
        /// The lambda of `array_sort` gave NULL.
        COMPARATOR_RETURNS_NULL;
        /// Text is not in the format that `to_binary` was given.
        CONVERSION_INVALID_INPUT;
        /// The parts do not make a date or a time that exists.
        DATETIME_FIELD_OUT_OF_BOUNDS;
        /// A date or a timestamp is out of range.
        DATETIME_OVERFLOW;
        /// A divisor is zero.
        DIVIDE_BY_ZERO;
        /// A map would have one key twice.
        DUPLICATED_MAP_KEY;
        /// Text is not a URL.
        INVALID_URL;
        /// A subscript is outside its array, or the index of `elt` outside its arguments.
        INVALID_ARRAY_INDEX;
        /// The index of `element_at` is outside its array.
        INVALID_ARRAY_INDEX_IN_ELEMENT_AT;
        /// A date pattern is malformed or not supported.
        INVALID_DATETIME_PATTERN;
        /// `extract` names a field that the value does not have.
        INVALID_EXTRACT_FIELD;
        /// A number format is malformed or not supported.
        INVALID_FORMAT;
        /// Text does not match the number format.
        INVALID_FORMAT_MISMATCH_INPUT = "INVALID_FORMAT.MISMATCH_INPUT";
        /// An index that counts from 1 is 0.
        INVALID_INDEX_OF_ZERO;
        /// A function cannot use the value of an argument.
        INVALID_PARAMETER_VALUE;
        /// A function does not know the unit of time.
        INVALID_PARAMETER_VALUE_DATETIME_UNIT = "INVALID_PARAMETER_VALUE.DATETIME_UNIT";
        /// A pattern cannot be used.
        INVALID_PARAMETER_VALUE_PATTERN = "INVALID_PARAMETER_VALUE.PATTERN";
        /// A regular expression has no such group.
        REGEX_GROUP_INDEX = "INVALID_PARAMETER_VALUE.REGEX_GROUP_INDEX";
        /// There is no time zone of that name.
        INVALID_TIMEZONE;
        /// `validate_utf8` got bytes that are not UTF-8.
        INVALID_UTF8_STRING;
        /// A value cannot be written or read in the character set.
        MALFORMED_CHARACTER_CODING;
        /// A record does not fit its schema, and the mode is FAILFAST.
        MALFORMED_RECORD_IN_PARSING;
        /// A map would have NULL as a key.
        NULL_MAP_KEY;
        /// A number has too many digits for its DECIMAL.
        NUMERIC_VALUE_OUT_OF_RANGE;
        /// The divisor of a remainder is zero.
        REMAINDER_BY_ZERO;
        /// A subquery that is used as a value gave several rows.
        SCALAR_SUBQUERY_TOO_MANY_ROWS;
        /// The statement called `raise_error`, or an `assert_true` failed.
        USER_RAISED_EXCEPTION;
    }

    "Creating and changing objects" {
        /// The object could not be read back if it were stored.
        CANNOT_STORE_OBJECT;
        /// A catalog has that name already.
        CATALOG_ALREADY_EXISTS;
        /// A catalog with something in it is dropped without CASCADE.
        CATALOG_NOT_EMPTY;
        /// Two columns would have one name.
        COLUMN_ALREADY_EXISTS;
        /// Another statement changed what this one read. Nothing was written, so it can be run
        /// again.
        CONCURRENT_MODIFICATION;
        /// A view names more or fewer columns than its query has.
        CREATE_VIEW_COLUMN_ARITY_MISMATCH;
        /// Two parameters of a function have one name.
        DUPLICATE_ROUTINE_PARAMETER_NAMES;
        /// A column cannot take values of that type.
        CANNOT_SAFELY_CAST = "INCOMPATIBLE_DATA_FOR_TABLE.CANNOT_SAFELY_CAST";
        /// A view's query no longer has one of the view's columns.
        INCOMPATIBLE_VIEW_SCHEMA_CHANGE;
        /// An INSERT has more or fewer columns than it fills.
        INSERT_COLUMN_ARITY_MISMATCH;
        /// A parameter's default is not a constant.
        INVALID_DEFAULT_VALUE_NOT_CONSTANT = "INVALID_DEFAULT_VALUE.NOT_CONSTANT";
        /// A scalar function has a TABLE parameter.
        INVALID_ROUTINE_PARAMETER;
        /// An object cannot have that name.
        INVALID_SCHEMA_OR_RELATION_NAME;
        /// The name of a temporary object has a catalog or a schema.
        INVALID_TEMP_OBJ_QUALIFIER;
        /// A persistent view or function uses a temporary object.
        INVALID_TEMP_OBJ_REFERENCE;
        /// A NULL would be written to a NOT NULL column.
        NOT_NULL_CONSTRAINT_VIOLATION;
        /// A view or a SQL function uses itself.
        RECURSIVE_VIEW;
        /// A function has that name already.
        ROUTINE_ALREADY_EXISTS;
        /// A schema has that name already.
        SCHEMA_ALREADY_EXISTS;
        /// A schema with something in it is dropped without CASCADE.
        SCHEMA_NOT_EMPTY;
        /// A table or a view has that name already.
        TABLE_OR_VIEW_ALREADY_EXISTS;
        /// A temporary table or view has that name already.
        TEMP_TABLE_OR_VIEW_ALREADY_EXISTS;
        /// The name is that of another kind of object.
        WRONG_COMMAND_FOR_OBJECT_TYPE;
    }

    "Users, privileges and secrets" {
        /// The user lacks a privilege.
        PERMISSION_DENIED;
        /// A user has that name already.
        PRINCIPAL_ALREADY_EXISTS;
        /// There is no user of that name.
        PRINCIPAL_DOES_NOT_EXIST;
        /// That kind of object has no such privilege.
        PRIVILEGE_NOT_APPLICABLE;
        /// A secret would become the name of a field.
        SECRET_FUNCTION_INVALID_LOCATION;
        /// The scope has no secret of that name.
        SECRET_NOT_FOUND;
        /// The store of secrets failed.
        SECRET_PROVIDER_ERROR;
    }

    "Python functions" {
        /// The function's body does not define the handler that it names.
        HANDLER_NOT_FOUND;
        /// A table function's handler is not a class.
        INVALID_UDTF_HANDLER_TYPE;
        /// A table function's handler has no `eval` method.
        INVALID_UDTF_NO_EVAL;
        /// A scalar function or the top level of a body raised an exception.
        PYTHON_EXCEPTION;
        /// The function's body is not valid Python.
        PYTHON_SYNTAX_ERROR;
        /// A pandas function gave more or fewer rows than it got.
        RESULT_LENGTH_MISMATCH_FOR_SCALAR_ITER_PANDAS_UDF;
        /// A function needs the scientific runtime, which is not installed.
        RUNTIME_NOT_INSTALLED;
        /// A sandbox trapped or exited, and was discarded.
        SANDBOX_CRASHED;
        /// A sandbox sent a malformed answer, and was discarded.
        SANDBOX_PROTOCOL_ERROR;
        /// Both `analyze` and the call say how to partition the input.
        PARTITIONING_GIVEN_TWICE =
            "TABLE_VALUED_FUNCTION_REQUIRED_METADATA_INCOMPATIBLE_WITH_CALL";
        /// The result of `analyze` cannot be used.
        TABLE_VALUED_FUNCTION_REQUIRED_METADATA_INVALID;
        /// `analyze` raised an exception, or gave something other than an `AnalyzeResult`.
        TABLE_VALUED_FUNCTION_FAILED_TO_ANALYZE_IN_PYTHON;
        /// A pandas function gave the wrong kind of object.
        UDF_RETURN_TYPE;
        /// A function asks for a credential that it does not declare, or that is not stored.
        UDF_CREDENTIAL_NOT_FOUND = "UDF_USER_CODE_ERROR.CREDENTIAL_NOT_FOUND";
        /// A scalar function's result does not fit its type.
        UDF_RESULT_CONVERSION = "UDF_USER_CODE_ERROR.RESULT_CONVERSION";
        /// A function asks for a secret that it does not declare, or that is not stored.
        UDF_SECRET_NOT_FOUND = "UDF_USER_CODE_ERROR.SECRET_NOT_FOUND";
        /// A handler's `__init__` takes more than the result of `analyze`.
        UDTF_CONSTRUCTOR_INVALID_IMPLEMENTS_ANALYZE_METHOD;
        /// A handler without `analyze` has an `__init__` that takes arguments.
        UDTF_CONSTRUCTOR_INVALID_NO_ANALYZE_METHOD;
        /// A handler's `eval` does not take the function's parameters.
        UDTF_EVAL_METHOD_ARGUMENTS_DO_NOT_MATCH_SIGNATURE;
        /// A table function raised an exception, or gave NULL where `analyze` forbade one.
        UDTF_EXEC_ERROR;
        /// A table function gave something that is not a row.
        UDTF_INVALID_OUTPUT_ROW_TYPE;
        /// `analyze` selects an expression without naming it.
        SELECTED_EXPRESSION_REQUIRES_ALIAS =
            "UDTF_INVALID_REQUESTED_SELECTED_EXPRESSION_FROM_ANALYZE_METHOD_REQUIRES_ALIAS";
        /// A table function neither yields its rows nor returns an iterable.
        UDTF_RETURN_NOT_ITERABLE;
        /// A row has more or fewer values than the function has columns.
        UDTF_RETURN_SCHEMA_MISMATCH;
        /// A value from a table function does not fit the type of its column.
        UDTF_RETURN_TYPE_MISMATCH;
    }

    "Packages" {
        /// A dependency is not one that woma can fetch.
        INVALID_DEPENDENCY;
        /// A wheel is malformed, or holds something that is refused.
        INVALID_WHEEL;
        /// A wheel does not have the hash that is recorded for it.
        PACKAGE_HASH_MISMATCH;
        /// The index has no pure-Python wheel for a requirement.
        PACKAGE_NOT_AVAILABLE;
        /// A function's wheel is missing from the catalog's folder.
        PACKAGE_NOT_FOUND;
        /// pip failed.
        PACKAGE_RESOLUTION_FAILED;
        /// There is no Python with pip to fetch packages with.
        PIP_NOT_FOUND;
    }

    "Limits" {
        /// The arrays or strings of one batch would be too large.
        COLLECTION_SIZE_LIMIT_EXCEEDED;
        /// A sandbox has too many open connections.
        CONNECTION_LIMIT;
        /// A sandbox needs more than `--memory`.
        MEMORY_LIMIT;
        /// A sandbox has too many open files.
        OPEN_FILES_LIMIT;
        /// A session has too many prepared statements, or too large ones.
        PREPARED_STATEMENT_LIMIT;
        /// A statement's functions printed more than `--max-print`.
        PRINTED_OUTPUT_LIMIT;
        /// A query needs more than `--query-memory`.
        QUERY_MEMORY_LIMIT;
        /// A search with a regular expression would take too many steps.
        REGEXP_TOO_COMPLEX;
        /// A result is too large for the browser build.
        RESULT_SIZE_LIMIT;
        /// A row is too large to pass into or out of a sandbox.
        ROW_SIZE_LIMIT;
        /// The server has too many sessions.
        SESSION_LIMIT;
        /// A statement nests too deep, or joins too many tables.
        SQL_NESTING_LIMIT;
        /// A statement is too large, as written or once it is expanded.
        SQL_SIZE_LIMIT;
        /// The statement was stopped by its client.
        STATEMENT_CANCELLED;
        /// The server is running too many statements.
        STATEMENT_LIMIT;
        /// The statement ran longer than `--timeout`.
        STATEMENT_TIMEOUT;
        /// A sandbox's `/tmp` is full.
        TMP_SIZE_LIMIT;
        /// All sandboxes together need more than `--total-memory`.
        TOTAL_MEMORY_LIMIT;
        /// A type nests too deep.
        TYPE_NESTING_LIMIT;
        /// An upload is larger than `--max-upload`.
        UPLOAD_LIMIT;
    }

    "Files and storage" {
        /// A later release of woma wrote the catalog.
        CATALOG_FORMAT_TOO_NEW;
        /// A file is malformed, or cannot be read.
        FAILED_READ_FILE;
        /// A result cannot be written in that format.
        FAILED_WRITE_FILE;
        /// An option of `read_files` is unknown or wrong.
        INVALID_OPTIONS;
        /// The catalog's entry for an object cannot be read. The object can be dropped or replaced.
        OBJECT_DAMAGED;
        /// No file matches the path.
        PATH_NOT_FOUND;
        /// A file or a folder cannot be used.
        STORAGE_ERROR;
    }

    "The server" {
        /// The server cannot write its audit log, so it runs nothing.
        AUDIT_LOG_UNWRITABLE;
        /// The session has no such ticket or prepared statement.
        INVALID_HANDLE;
        /// A client's message cannot be read.
        MALFORMED_MESSAGE;
        /// The server is shutting down.
        SERVER_STOPPING;
        /// The client's token or password is missing or wrong.
        UNAUTHENTICATED;
    }

    "Clusters" {
        /// The scheduler or an executor failed, or cannot be reached.
        CLUSTER_ERROR;
        /// A statement would send the cluster too many of the client's own rows.
        CLUSTER_MESSAGE_LIMIT;
        /// Each attempt to run the statement lost an executor.
        EXECUTOR_LOST;
    }

    "woma itself" {
        /// An option of the engine or of the command is wrong.
        INVALID_SETTING;
        /// woma has a bug. Please report it.
        INTERNAL_ERROR;
    }
}
