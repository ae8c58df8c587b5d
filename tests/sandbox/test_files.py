"""Files as programs use them. All of this passes on Linux's Python 3.12 too."""

import contextlib
import dbm.dumb
import errno
import gzip
import io
import logging
import os
import shelve
import shutil
import sqlite3
import stat
import tarfile
import tempfile
import unittest
import zipfile
from pathlib import Path


def permissions(path):
    return stat.S_IMODE(os.stat(path).st_mode)


class InFolder(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.path = self.folder / "file"
        self.addCleanup(os.umask, os.umask(0o022))

    def descriptor(self, path, flags):
        descriptor = os.open(path, flags)
        self.addCleanup(os.close, descriptor)
        return descriptor

    def assert_fails(self, code, function, *arguments):
        with self.assertRaises(OSError) as caught:
            function(*arguments)
        self.assertEqual(errno.errorcode[caught.exception.errno], errno.errorcode[code])


class Positions(InFolder):
    def test_appending_mode_reads_anywhere_and_writes_at_the_end(self):
        self.path.write_text("abc")
        with self.path.open("a+") as file:
            self.assertEqual(file.tell(), 3)
            file.seek(1)
            self.assertEqual(file.read(), "bc")
            file.seek(0)
            file.write("d")
        self.assertEqual(self.path.read_text(), "abcd")

    def test_a_reader_goes_on_after_the_end(self):
        with self.path.open("wb", 0) as writer, self.path.open("rb") as reader:
            self.assertEqual(reader.read(), b"")
            writer.write(b"late")
            self.assertEqual(reader.read(), b"late")

    def test_one_call_moves_a_large_value(self):
        data = os.urandom(251) * 20_000
        descriptor = self.descriptor(self.path, os.O_RDWR | os.O_CREAT)
        self.assertEqual(os.write(descriptor, data), len(data))
        self.assertEqual(os.pwrite(descriptor, data, len(data)), len(data))
        self.assertTrue(os.read(descriptor, 2 * len(data)) == data)
        self.assertTrue(os.pread(descriptor, len(data), 0) == data)

    def test_a_folder_cannot_be_read(self):
        descriptor = self.descriptor(self.folder, os.O_RDONLY)
        self.assert_fails(errno.EISDIR, os.read, descriptor, 1)
        self.assert_fails(errno.EISDIR, os.pread, descriptor, 1, 0)


class Duplicates(InFolder):
    def test_a_duplicate_outlives_its_file_object(self):
        with tempfile.TemporaryFile() as file:
            file.write(b"kept")
            original = file.fileno()
            duplicate = os.dup(original)
        self.assert_fails(errno.EBADF, os.fstat, original)
        self.assert_fails(errno.EBADF, os.close, original)
        with open(duplicate, "rb") as file:
            self.assertEqual(file.tell(), 4)
            file.seek(0)
            self.assertEqual(file.read(), b"kept")

    def test_standard_output_can_be_redirected_and_put_back(self):
        before = os.fstat(1)
        saved = os.dup(1)
        with self.path.open("wb") as file:
            os.dup2(file.fileno(), 1)
        os.write(1, b"caught")
        os.dup2(saved, 1)
        os.close(saved)
        self.assertEqual(self.path.read_bytes(), b"caught")
        self.assertTrue(os.path.samestat(os.fstat(1), before))

    def test_dup2_takes_a_number_that_was_never_open(self):
        descriptor = self.descriptor(self.path, os.O_WRONLY | os.O_CREAT)
        self.assertEqual(os.dup2(descriptor, 25), 25)
        os.write(25, b"x")
        os.close(25)
        self.assertEqual(os.lseek(descriptor, 0, os.SEEK_CUR), 1)

    def test_paths_are_found_below_a_duplicate_of_a_folder(self):
        self.path.write_text("abc")
        duplicate = os.dup(self.descriptor(self.folder, os.O_RDONLY))
        self.addCleanup(os.close, duplicate)
        self.assertEqual(os.stat("file", dir_fd=duplicate).st_size, 3)

    def test_closing_gives_everything_back(self):
        for _ in range(300):
            with self.path.open("w") as file, open(os.devnull) as device:
                duplicate = os.dup(file.fileno())
                os.dup2(duplicate, device.fileno())
            os.close(duplicate)
        self.assertLess(duplicate, 64)


class Devices(InFolder):
    def test_null_swallows_everything_and_is_empty(self):
        for mode in ("w", "a", "r+"):
            with open(os.devnull, mode) as file:
                self.assertEqual(file.write("noise"), 5)
                self.assertFalse(file.isatty())
        self.assertEqual(Path(os.devnull).read_bytes(), b"")
        self.assert_fails(errno.EEXIST, open, os.devnull, "x")
        reader = self.descriptor(os.devnull, os.O_RDONLY)
        self.assert_fails(errno.EBADF, os.write, reader, b"x")

    def test_zeros_and_random_bytes_never_end(self):
        with io.FileIO("/dev/zero") as file:
            self.assertEqual(file.read(100_000), bytes(100_000))
        for path in ("/dev/random", "/dev/urandom"):
            descriptor = self.descriptor(path, os.O_RDONLY)
            data = os.read(descriptor, 20_001)
            self.assertEqual((len(data), len(set(data))), (20_001, 256))
            self.assertNotEqual(os.read(descriptor, 16), data[:16])

    def test_they_are_character_devices(self):
        for path in map(Path, ("/dev/null", "/dev/zero", "/dev/urandom")):
            self.assertTrue(path.exists() and path.is_char_device())
            self.assertFalse(path.is_file() or path.is_symlink())
            self.assertTrue(os.access(path, os.R_OK | os.W_OK))
            opened = os.fstat(self.descriptor(path, os.O_RDONLY))
            self.assertTrue(os.path.samestat(opened, path.stat()))
        self.assertFalse(os.path.exists("/dev/nothing"))

    def test_closing_dev_stderr_leaves_standard_error_open(self):
        with open("/dev/stderr", "a") as file:
            self.assertTrue(os.path.sameopenfile(file.fileno(), 2))
        self.assertEqual(os.write(2, b""), 0)


class Attributes(InFolder):
    def test_permissions_come_from_the_mode_and_the_mask(self):
        self.path.touch()
        (self.folder / "usual").mkdir()
        with tempfile.NamedTemporaryFile() as private:
            self.assertEqual(permissions(private.name), 0o600)
        os.umask(0o027)
        (self.folder / "masked").touch()
        self.path.write_text("not new")
        paths = [self.folder / name for name in (".", "file", "usual", "masked")]
        self.assertEqual(list(map(permissions, paths)), [0o700, 0o644, 0o755, 0o640])

    def test_permissions_follow_the_file_and_go_with_it(self):
        self.path.touch()
        self.path.chmod(0o751)
        moved = self.path.rename(self.folder / "moved")
        self.assertEqual(permissions(moved), 0o751)
        moved.unlink()
        moved.touch()
        self.assertEqual(permissions(moved), 0o644)
        self.assert_fails(errno.ENOENT, os.chmod, self.path, 0o600)

    def test_a_copy_keeps_times_and_permissions(self):
        self.path.write_text("abc")
        os.chmod(self.path, 0o640)
        os.utime(self.path, (1_000_000, 2_000_000))
        copy = shutil.copy2(self.path, self.folder / "copy")
        self.assertEqual((permissions(copy), copy.stat().st_mtime), (0o640, 2_000_000))

    def test_files_belong_to_the_process(self):
        status = self.folder.stat()
        self.assertEqual((status.st_uid, status.st_gid), (os.getuid(), os.getgid()))
        self.assertNotEqual(os.getpid(), os.getppid())


class Libraries(InFolder):
    def make_tree(self):
        tree = self.folder / "tree"
        (tree / "inner").mkdir(parents=True)
        (tree / "inner/leaf").write_text("green")
        return tree

    def test_trees_are_copied_moved_and_removed(self):
        copy = shutil.copytree(self.make_tree(), self.folder / "copy")
        moved = shutil.move(copy, self.folder / "moved")
        shutil.copy(moved / "inner/leaf", self.path)
        shutil.rmtree(moved)
        self.assertEqual(sorted(os.listdir(self.folder)), ["file", "tree"])
        self.assertEqual(self.path.read_text(), "green")

    def test_archives_can_be_added_to(self):
        tree = self.make_tree()
        for name in ("one", "two"):
            with zipfile.ZipFile(self.folder / "zip", "a") as archive:
                archive.write(tree / "inner/leaf", name)
            with tarfile.open(self.folder / "tar", "a") as archive:
                archive.add(tree, name)
            with gzip.open(self.folder / "gzip", "at") as file:
                file.write(name)
        with zipfile.ZipFile(self.folder / "zip") as archive:
            self.assertEqual(list(map(archive.read, ["one", "two"])), [b"green"] * 2)
        with tarfile.open(self.folder / "tar") as archive:
            archive.extractall(self.folder, filter="tar")
        self.assertEqual((self.folder / "two/inner/leaf").read_text(), "green")
        self.assertEqual(permissions(self.folder / "two/inner/leaf"), 0o644)
        self.assertEqual(
            gzip.decompress((self.folder / "gzip").read_bytes()), b"onetwo"
        )

    def test_two_connections_share_a_database(self):
        self.path.touch()
        # SQLite tries to give its journal the same, which the mask does not allow.
        self.path.chmod(0o666)
        writer = self.enterContext(contextlib.closing(sqlite3.connect(self.path)))
        reader = self.enterContext(contextlib.closing(sqlite3.connect(self.path)))
        writer.execute("create table t (n)")
        for total in (1000, 2000):
            with writer:
                writer.executemany("insert into t values (?)", [("x" * 99,)] * 1000)
            counts = reader.execute("select count(*) from t").fetchall()
            self.assertEqual(counts, [(total,)])
        writer.execute("delete from t")
        writer.rollback()
        checked = writer.execute("pragma integrity_check").fetchall()
        self.assertEqual(checked, [("ok",)])

    def test_shelves_keep_their_items(self):
        for name, open_shelf in [
            ("default", shelve.open),
            ("dumb", lambda path: shelve.Shelf(dbm.dumb.open(path))),
        ]:
            for key in ("a", "b", "a"):
                with open_shelf(str(self.folder / name)) as shelf:
                    shelf[key] = shelf.get(key, "") + key * 400
            with open_shelf(str(self.folder / name)) as shelf:
                self.assertEqual(dict(shelf), {"a": "a" * 800, "b": "b" * 400})

    def test_two_log_handlers_append_to_one_file(self):
        logger = logging.Logger("files")
        for _ in range(2):
            logger.addHandler(logging.FileHandler(self.path))
            self.addCleanup(logger.handlers[-1].close)
        logger.error("a")
        logger.error("b")
        self.assertEqual(self.path.read_text().split(), ["a", "a", "b", "b"])

    def test_a_spooled_file_keeps_its_position_when_it_moves_to_disk(self):
        with tempfile.SpooledTemporaryFile(4) as file:
            file.write(b"abcdef")
            file.seek(1)
            self.assertEqual(file.read(2), b"bc")
            file.write(b"!")
            file.seek(0)
            self.assertEqual(file.read(), b"abc!ef")
