"""The files in workloads/: one function named `f`, then a query that gives one row.

ROWS stands for the size.
"""

import re
from dataclasses import dataclass
from pathlib import Path

FORM = re.compile(
    r"FUNCTION f\((.*?)\) RETURNS (.*?) LANGUAGE PYTHON.*?\$\$(.*?)\$\$;(.*);",
    re.DOTALL,
)


@dataclass(frozen=True)
class Workload:
    name: str
    text: str

    def setting(self, key: str) -> str:
        """The text of the comment `-- key:`, which is empty if there is none."""
        return next(iter(re.findall(rf"^-- {key}: (.*)", self.text, re.MULTILINE)), "")

    def script(self, scale: int = 1) -> str:
        return re.sub(r"\bROWS\b", str(int(self.setting("rows")) * scale), self.text)

    def parts(self) -> list[str]:
        """The function's parameters, return type and body, and the query."""
        return list(FORM.findall(self.script())[0])

    def bare_script(self) -> str:
        """Makes the same calls in a loop inside the sandbox, and gives the seconds that
        they took.
        """
        calls = Workload(self.name, self.script()).setting("bare")
        return f"""CREATE FUNCTION bare() RETURNS DOUBLE LANGUAGE PYTHON AS $$
import time
handler = {{}}
exec({self.parts()[2]!r}, handler)
calls, evaluate = {calls}, handler["F"]().eval
start = time.perf_counter()
for arguments in calls:
    for _ in evaluate(*arguments):
        pass
return time.perf_counter() - start
$$; SELECT bare() AS seconds"""


def load() -> list[Workload]:
    return [
        Workload(path.stem, path.read_text())
        for path in sorted(Path(__file__).parent.glob("workloads/*.sql"))
    ]
