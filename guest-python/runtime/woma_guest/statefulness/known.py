"""What functions and methods that the source does not define are known to do.

They go by their last name. Any other is taken to change nothing, and to give a new
value.
"""

import re

from woma_guest.statefulness.graph import Kind, Step


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


_CHANGING_METHODS = _names("""
    add append appendleft clear difference_update discard extend extendleft insert
    intersection_update move_to_end pop popitem popleft remove reverse rotate setdefault
    sort subtract symmetric_difference_update update
    put get_nowait push enqueue dequeue increment decrement incr decr advance reset set
    send throw next seed setstate
    read readinto readline readlines seek truncate write writelines writerow writerows
    feed compress decompress commit executemany executescript
    fill resize frombytes fromlist fit fit_predict fit_transform partial_fit
    __setitem__ __delitem__ __setattr__ __delattr__ __next__ __iadd__ __ior__ __isub__
""")
_CHANGING_PREFIXES = tuple(
    f"{verb}_" for verb in "add append insert push put remove set update learn".split()
)
# pandas gives a new table.
_NOT_CHANGING = _names("add_prefix add_suffix set_axis set_index")
_CHANGING_SQL = re.compile(
    r"\s*(insert|update|delete|replace|create|drop|alter)\b", re.I
)

# These change their first argument.
CHANGING_FUNCTIONS = _names("""
    next anext setattr delattr setitem delitem iadd iconcat ior isub
    heapify heappop heappush heappushpop heapreplace insort insort_left insort_right
    shuffle at copyto fill_diagonal place put_along_axis putmask pack_into
""")
# These change their second.
WRITING_FUNCTIONS = _names("dump exec copyfileobj")
# A function changes what it is given under one of these.
CHANGED_KEYWORDS = _names("out file")
# `list.append(a, b)` is `a.append(b)`.
BUILT_IN_TYPES = _names("object list set dict bytearray deque Counter OrderedDict")

# What a function's result is to its arguments.
FUNCTION_RESULTS = {
    **dict.fromkeys(_names("vars cast nullcontext asarray memoryview"), Step.SAME),
    **dict.fromkeys(_names("next min max choice getattr getitem"), Step.ELEMENT),
    **dict.fromkeys(_names("zip zip_longest enumerate product"), Step.PAIRS),
    **dict.fromkeys(
        _names("""
            list tuple set frozenset dict deque OrderedDict sorted reversed iter filter
            copy chain islice
        """),
        Step.COPY,
    ),
}
# What a method's result is to its receiver.
METHOD_RESULTS = {
    **dict.fromkeys(_names("cursor view reshape ravel"), Step.SAME),
    **dict.fromkeys(_names("get pop popleft setdefault __getitem__"), Step.ELEMENT),
    **dict.fromkeys(_names("copy keys values"), Step.COPY),
    "items": Step.PAIRS,
}

_KINDS = {
    **dict.fromkeys(
        _names("""
            list set dict bytearray deque Counter OrderedDict defaultdict sorted
            array zeros ones empty full SimpleNamespace BytesIO Queue
        """),
        Kind.MUTABLE,
    ),
    **dict.fromkeys(
        _names("""
            iter map filter zip enumerate reversed open reader DictReader StringIO
        """),
        Kind.ITERATOR,
    ),
}
_GENERATORS = _names("Random RandomState Generator default_rng")
_WEB_PACKAGES = _names("requests httpx urllib3 aiohttp boto3")
SEEDING_METHODS = _names("seed seed_instance")
DRAWING_METHODS = _names(
    "random randint randrange uniform gauss choice integers normal"
)
# They are in a module of random numbers, and do not draw from its generator.
NOT_DRAWING = _GENERATORS | _names("SystemRandom SeedSequence PCG64 MT19937 seed")


def changes_receiver(method: str) -> bool:
    if method in _CHANGING_METHODS:
        return True
    return method.startswith(_CHANGING_PREFIXES) and method not in _NOT_CHANGING


def changes_database(statement: str) -> bool:
    return bool(_CHANGING_SQL.match(statement))


def kind_of_result(path: str, *, has_arguments: bool) -> Kind | None:
    """`path` is a function's dotted name."""
    package = path.partition(".")[0]
    name = path.rpartition(".")[2]
    if name in _GENERATORS:
        # Without a seed, nobody can tell one sequence from several.
        return Kind.SEEDED if has_arguments else None
    if package == "itertools":
        return Kind.ITERATOR
    if package in _WEB_PACKAGES:
        return Kind.WEB_CLIENT
    return _KINDS.get(name)
