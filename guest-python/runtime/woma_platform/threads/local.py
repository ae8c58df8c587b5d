"""`threading.local`, for threads that share one real thread."""

from typing import Any, Self
from weakref import WeakKeyDictionary

from woma_platform.threads import scheduler
from woma_platform.threads.scheduler import Task


class _State:
    def __init__(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        self.args = args
        self.kwargs = kwargs
        # The thread whose attributes are now the object's `__dict__`.
        self.owner = scheduler.current
        self.others: WeakKeyDictionary[Task, dict[str, Any]] = WeakKeyDictionary()


class local:
    __module__ = "threading"
    __slots__ = ("__dict__", "__weakref__", "_woma_state")

    def __new__(cls, /, *args: Any, **kwargs: Any) -> Self:
        if (args or kwargs) and cls.__init__ is object.__init__:
            raise TypeError("Initialization arguments are not supported")
        self = super().__new__(cls)
        object.__setattr__(self, "_woma_state", _State(args, kwargs))
        return self

    def __getattribute__(self, name: str) -> Any:
        if _state_of(self).owner is not scheduler.current:
            _switch(self)
        return object.__getattribute__(self, name)

    def __setattr__(self, name: str, value: object) -> None:
        if _state_of(self).owner is not scheduler.current:
            _switch(self)
        object.__setattr__(self, name, value)

    def __delattr__(self, name: str) -> None:
        if _state_of(self).owner is not scheduler.current:
            _switch(self)
        object.__delattr__(self, name)

    def __reduce__(self) -> Any:
        raise TypeError(f"cannot pickle '{type(self).__name__}' object")


_state_of = vars(local)["_woma_state"].__get__


def _switch(self: local) -> None:
    """Gives the object the current thread's attributes."""
    state: _State = _state_of(self)
    state.others[state.owner] = object.__getattribute__(self, "__dict__")
    state.owner = scheduler.current
    attributes = state.others.pop(state.owner, None)
    object.__setattr__(self, "__dict__", {} if attributes is None else attributes)
    if attributes is None:
        type(self).__init__(self, *state.args, **state.kwargs)
