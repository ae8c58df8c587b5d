from dataclasses import dataclass

@dataclass
class Secret:
    name: str
    value: str | None

@dataclass
class Secrets:
    secrets: list[Secret]
    credentials: list[Secret]
    default_credential: str | None

@dataclass
class Function:
    id: str
    name: str
    body: str
    parameters: list[str]
    handler: str | None
    returns_table: bool
    polymorphic: bool
    pandas_style: bool
    has_environment: bool
    strict_isolation: bool
    secrets: Secrets

@dataclass
class Traits:
    may_terminate: bool
    state_change: str | None
    imports: list[str]
    warnings: list[str]

@dataclass
class Argument:
    data_type: str
    is_table: bool
    is_constant: bool

@dataclass
class Arguments:
    each: list[Argument]
    constants: bytes
    keywords: list[int]

@dataclass
class OrderingColumn:
    expression: str
    ascending: bool
    nulls_first: bool | None

@dataclass
class SelectedColumn:
    expression: str
    alias: str

@dataclass
class Analysis:
    schema: str
    single_partition: bool
    partition_by: list[str]
    order_by: list[OrderingColumn]
    select: list[SelectedColumn]
    state: bytes

@dataclass
class Call:
    function: Function
    arguments: Arguments
    output: str
    state: bytes | None
    has_partition_keys: bool
    track_rows: bool
    max_row_bytes: int
    user: str
    task: int

@dataclass
class Input:
    rows: bytes
    partition_starts: list[int]
    last: bool

@dataclass
class Budget:
    rows: int
    bytes: int
    milliseconds: int

@dataclass
class Chunk:
    rows: bytes
    drained: bool
    skipping: bool

@dataclass
class Failure:
    class_: str
    message: str
    row: int | None
