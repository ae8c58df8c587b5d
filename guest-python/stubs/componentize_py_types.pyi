from typing import Generic, TypeVar

_Value = TypeVar("_Value")

class Err(Exception, Generic[_Value]):
    value: _Value
    def __init__(self, value: _Value) -> None: ...
