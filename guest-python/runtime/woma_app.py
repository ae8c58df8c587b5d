"""What componentize-py imports at build time. The interpreter is saved as this module leaves it."""

from woma_guest import library

library.install(__file__.rpartition("/")[0] + "/library.zip")

from wit_world.imports import network, types  # noqa: E402

import woma_net  # noqa: E402

woma_net.install(network)

from woma_guest import exports, snapshot  # noqa: E402


class WitWorld:
    """The exports of `runtime`, under the names that builder/exports.py gives them."""

    def export_check(self, function: types.Function) -> types.Traits:
        return exports.serve(exports.check, function)

    def export_analyze(self, function: types.Function, arguments: types.Arguments) -> types.Analysis:
        return exports.serve(exports.analyze, function, arguments)

    def export_open(self, call: types.Call) -> None:
        exports.serve(exports.open_call, call)

    def export_resume(self, rows: types.Input | None, budget: types.Budget) -> types.Chunk:
        return exports.serve(exports.resume, rows, budget)

    def export_close(self) -> None:
        exports.serve(exports.close_call)


snapshot.prepare()
