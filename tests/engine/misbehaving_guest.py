"""A function's body that replaces the runtime's exports, as any function can.

The test sets ANSWER above it.
"""

from componentize_py_types import Err
from wit_world.imports.types import Analysis, Chunk, Failure, SelectedColumn

from woma_guest import exports

NAMES = {
    "Analysis": Analysis,
    "Chunk": Chunk,
    "Err": Err,
    "Failure": Failure,
    "SelectedColumn": SelectedColumn,
}
serve = exports.serve


def misbehave(export, *arguments):
    if export.__name__ not in ("resume", "analyze"):
        return serve(export, *arguments)
    answer = eval(globals()["ANSWER"], NAMES)
    if isinstance(answer, Err):
        raise answer
    return answer


exports.serve = misbehave


class Handler:
    def eval(self, n):
        yield from ()
