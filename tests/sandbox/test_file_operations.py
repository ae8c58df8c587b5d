"""Random operations on several descriptors, against a model of POSIX's files.

The file passes on Linux too, which is what holds the model to real files.
"""

import errno
import os
import random
import tempfile
import unittest
from dataclasses import dataclass

SEEDS = range(25)
STEPS = 200
NAMES = ["a", "b", "c"]
# Never a descriptor of the test's, or of the interpreter's.
CLOSED = 999


@dataclass
class Description:
    content: bytearray
    can_read: bool
    can_write: bool
    appends: bool
    position: int = 0


def require(condition, code):
    if not condition:
        raise OSError(code, os.strerror(code))


class Model:
    """Has the methods of `Real`. The test picks a label for each descriptor."""

    def __init__(self):
        self.files = {}
        self.descriptions = {}

    def _find(self, label):
        require(label in self.descriptions, errno.EBADF)
        return self.descriptions[label]

    def open(self, label, name, access, flags):
        exists = name in self.files
        require(exists or flags & os.O_CREAT, errno.ENOENT)
        require(not (exists and flags & os.O_EXCL), errno.EEXIST)
        content = self.files.setdefault(name, bytearray())
        if flags & os.O_TRUNC:
            content.clear()
        self.descriptions[label] = Description(
            content,
            can_read=access != os.O_WRONLY,
            can_write=access != os.O_RDONLY,
            appends=bool(flags & os.O_APPEND),
        )

    def close(self, label):
        self._find(label)
        del self.descriptions[label]

    def dup(self, label, new_label):
        self.descriptions[new_label] = self._find(label)

    dup2 = dup

    def pread(self, label, size, offset):
        description = self._find(label)
        require(description.can_read, errno.EBADF)
        return bytes(description.content[offset : offset + size])

    def read(self, label, size):
        description = self._find(label)
        data = self.pread(label, size, description.position)
        description.position += len(data)
        return data

    def pwrite(self, label, data, offset):
        description = self._find(label)
        require(description.can_write, errno.EBADF)
        content = description.content
        # Linux appends even here, although POSIX says otherwise.
        start = len(content) if description.appends else offset
        if data:
            content += bytes(max(0, start - len(content)))
            content[start : start + len(data)] = data
        return len(data)

    def write(self, label, data):
        description = self._find(label)
        count = self.pwrite(label, data, description.position)
        if description.appends and data:
            description.position = len(description.content)
        else:
            description.position += count
        return count

    def lseek(self, label, offset, whence):
        description = self._find(label)
        origins = [0, description.position, len(description.content)]
        require(origins[whence] + offset >= 0, errno.EINVAL)
        description.position = origins[whence] + offset
        return description.position

    def ftruncate(self, label, size):
        description = self._find(label)
        require(description.can_write, errno.EINVAL)
        description.content[:] = description.content[:size].ljust(size, b"\0")

    def size(self, label):
        return len(self._find(label).content)

    def unlink(self, name):
        require(name in self.files, errno.ENOENT)
        del self.files[name]

    def rename(self, name, new_name):
        require(name in self.files, errno.ENOENT)
        self.files[new_name] = self.files.pop(name)

    def contents(self):
        return self.files


class Real:
    def __init__(self, folder):
        self.folder = folder
        self.descriptors = {}

    def _find(self, label):
        return self.descriptors.get(label, CLOSED)

    def _path(self, name):
        return os.path.join(self.folder, name)

    def open(self, label, name, access, flags):
        self.descriptors[label] = os.open(self._path(name), access | flags, 0o666)

    def close(self, label):
        os.close(self.descriptors.pop(label, CLOSED))

    def dup(self, label, new_label):
        self.descriptors[new_label] = os.dup(self._find(label))

    def dup2(self, label, target):
        os.dup2(self._find(label), self.descriptors[target])

    def pread(self, label, size, offset):
        return os.pread(self._find(label), size, offset)

    def read(self, label, size):
        return os.read(self._find(label), size)

    def pwrite(self, label, data, offset):
        return os.pwrite(self._find(label), data, offset)

    def write(self, label, data):
        return os.write(self._find(label), data)

    def lseek(self, label, offset, whence):
        return os.lseek(self._find(label), offset, whence)

    def ftruncate(self, label, size):
        os.ftruncate(self._find(label), size)

    def size(self, label):
        return os.fstat(self._find(label)).st_size

    def unlink(self, name):
        os.unlink(self._path(name))

    def rename(self, name, new_name):
        os.rename(self._path(name), self._path(new_name))

    def contents(self):
        contents = {}
        for name in os.listdir(self.folder):
            with open(self._path(name), "rb") as file:
                contents[name] = file.read()
        return contents


def random_size(rng):
    """Now and then, more than the host moves at once."""
    return rng.randrange(200_000 if rng.random() < 0.03 else 20)


def random_open(rng, label):
    access = rng.choice([os.O_RDONLY, os.O_WRONLY, os.O_RDWR, os.O_RDWR])
    flags = rng.choice([0, os.O_CREAT, os.O_CREAT, os.O_CREAT | os.O_EXCL])
    flags |= rng.choice([0, 0, os.O_APPEND])
    if access != os.O_RDONLY:
        flags |= rng.choice([0, 0, 0, os.O_TRUNC])
    return "open", label, rng.choice(NAMES), access, flags


def random_operation(rng, labels, new_label):
    if len(labels) < 2:
        return random_open(rng, new_label)
    label = rng.choice(labels) if rng.random() < 0.97 else "closed"
    size = random_size(rng)
    offset = rng.randrange(60)
    transfers = [
        ("read", label, size),
        ("write", label, rng.randbytes(size)),
        ("lseek", label, rng.randrange(-20, 30), rng.randrange(3)),
        ("lseek", label, 0, os.SEEK_CUR),
    ]
    others = [
        ("pread", label, size, offset),
        ("pwrite", label, rng.randbytes(size), offset),
        ("ftruncate", label, offset),
        ("size", label),
        ("close", label),
        ("dup2", label, rng.choice(labels)),
        ("unlink", rng.choice(NAMES)),
        ("rename", rng.choice(NAMES), rng.choice(NAMES)),
    ]
    if len(labels) < 6:
        others += [random_open(rng, new_label), ("dup", label, new_label)]
    return rng.choice(transfers * 3 + others)


def outcome(files, name, *arguments):
    try:
        return getattr(files, name)(*arguments)
    except OSError as error:
        return errno.errorcode[error.errno]


class RandomOperations(unittest.TestCase):
    def test_files_agree_with_the_model(self):
        for seed in SEEDS:
            with self.subTest(seed=seed), tempfile.TemporaryDirectory() as folder:
                real = Real(folder)
                try:
                    self.compare(random.Random(seed), real)
                finally:
                    for descriptor in real.descriptors.values():
                        os.close(descriptor)

    def compare(self, rng, real):
        model = Model()
        for step in range(STEPS):
            operation = random_operation(rng, list(model.descriptions), new_label=step)
            expected = outcome(model, *operation)
            self.assertEqual(outcome(real, *operation), expected, (step, operation[:2]))
        self.assertEqual(real.contents(), model.contents())
