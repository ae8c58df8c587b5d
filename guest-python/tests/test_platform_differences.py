import ast
import sys
import unittest
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

from woma_platform.differences import warnings

# A source, and a part of its one warning.
WARNED = {
    "import audioop\naudioop.rms(b, 2)": "audioop is in",
    "from crypt import crypt": "use hashlib",
    "import re as r\nr.template('a')": "re.template is in",
    "import sys\nreturn sys.platform == 'linux'": "sys.platform describes",
    "from platform import system\nreturn system()": "platform.system describes",
    "import locale\nlocale.setlocale(0, x)\nreturn f'{n:>9n}'": "type 'n'",
    "import locale\nlocale.setlocale(0, x)\nreturn format(n, 'n')": "type 'n'",
    "import locale\nlocale.setlocale(0, x)\nreturn '{0:n}'.format(n)": "type 'n'",
    "import locale as l\nl.setlocale(0, x)\nsorted(a, key=l.strxfrm)": "order strings",
    "return hash(key) % 10 + hash(other)": "hash() has 32 bits",
    "import numpy as np\nreturn np.zeros(3, dtype=int)": "default integer",
    "import pandas\nreturn column.astype(int)": "default integer",
    "import numpy as np\nreturn np.array(values).sum()": "default integer",
    "from numpy import arange\nreturn arange(n) ** 3": "default integer",
    "import numpy as np\nreturn np.sum(values)": "default integer",
    "import numpy as np\nreturn np.dot(a, b), np.cumsum(a)": "default integer",
    "def run(batches):\n  for s in batches: yield s.astype(int)": "default integer",
    "d['a'].fillna(0, inplace=True)": "through a selection",
    "d['a'].iloc[0] = 1": "through a selection",
    "import pandas as pd\nd = pd.DataFrame(x)\nd['a'][0] = 1": "through a selection",
    "import pandas as pd\npd.date_range(a, b, freq='2H')": "frequencies",
    "s.resample('M')": "frequencies",
    "import pandas as pd\npd.DatetimeIndex(x).astype('int64')": "as_unit",
    "import signal\nsignal.alarm(1)": "no signal.alarm",
    "import sqlite3\nq = \"select date(x, 'localtime')\"": "gives NULL",
    "import sqlite3\nq = 'create virtual table t USING fts5(x)'": "lacks fts",
    "import sqlite3\nq = 'pragma journal_mode = WAL'": "no WAL",
    "locals()[k] = 1\nreturn eval(k)": "writes to locals()",
    "locals().update(row)\nreturn eval(k)": "writes to locals()",
    "import struct\nreturn struct.pack('2l', 1, 2)": "4 bytes",
    "from array import array\nreturn array('L')": "4 bytes",
    "import sys\nreturn sys.getsizeof(x)": "smaller sizes",
    "return len(range(10**9, 10**10))": "OverflowError",
    "import os\nos.environ['TZ'] = zone": "always UTC",
    "import os\nos.putenv('TZ', 'Asia/Tokyo')": "always UTC",
    "return error.errno == 2": "errno.ENOENT",
    "exec(code)\nreturn locals()['result']": "exec()",
    "def f():\n  exec(code, globals(), locals())\n  return eval('x')": "exec()",
    "import functools\nclass H:\n  f = functools.partial(g, 1)": "staticmethod",
    "class H:\n  @classmethod\n  @property\n  def f(cls): pass": "@property",
    "import typing\nP = typing.NamedTuple('P', x=int)": "write a class",
}
QUIET = [
    "import numpy as np\na = np.array(x, dtype=float)\nreturn np.dot(a, a)",
    "import pandas as pd\nd = pd.DataFrame(x)\nd.loc[0, 'a'] = d['b'] = grid[0][1] = 1",
    "d.fillna(0, inplace=True)\nd.resample('h'), d.to_period('M')",
    "import sqlite3\nq = 'select utc from t'",
    "return eval(k, globals(), locals()), locals()[k]",
    "import ast, cgi, sys\nreturn min(sys.maxsize, ast.Num(1).n)",
    "return frame.T, template, platform.system()",
    "import sys\nreturn sys.platform == 'win32' or sys.platform.startswith('darwin')",
    "return f'{n:n}'",
    "import locale\nlocale.setlocale(0, x)\nreturn f'{n:,}', 'n', '{n}'.format(n=1)",
    "class K:\n  def __hash__(self): return hash(self.key)",
    "def hash(text): pass\nreturn hash('a')",
    "import numpy as np\nreturn np.array(values, dtype=np.int64).sum()",
    "import numpy as np\nreturn np.array([0.5, x]) * 2",
    "import numpy as np\nreturn np.array(values).mean()",
    "import struct\nreturn struct.pack('<l', 1), struct.pack('q', 1)",
    "return len(range(0, 10**9)), len(range(n))",
    "import os\nos.environ['TZ'] = 'UTC'",
    "import errno\nreturn error.errno == errno.ENOENT",
    "exec(code)",
    "exec(code, scope)\nreturn eval('x', scope)",
    "from functools import partial\nclass H:\n  f = staticmethod(partial(g, 1))",
    "import typing\nD = typing.TypedDict('D', {'x': int}, total=False)",
]


class Warnings(unittest.TestCase):
    def test_a_difference_gets_one_warning(self):
        for source, part in WARNED.items():
            with self.subTest(source):
                (warning,) = warnings(ast.parse(source))
                self.assertIn(part, warning)

    def test_what_means_the_same_gets_none(self):
        for source in QUIET:
            with self.subTest(source):
                self.assertEqual(warnings(ast.parse(source)), [])
