"""Where threads that take turns differ from Linux's, which would mostly hang."""

import asyncio
import contextlib
import io
import multiprocessing
import queue
import threading
import time
import unittest
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from unittest import mock

from woma_platform.threads import scheduler


class Limits(unittest.TestCase):
    @contextlib.contextmanager
    def deadlock(self, pattern):
        try:
            with self.assertRaisesRegex(scheduler.Deadlock, pattern):
                yield
        finally:
            scheduler.forget_failure()

    def test_a_wait_that_nothing_can_end_is_an_error(self):
        lock = threading.Lock()
        lock.acquire()
        for wait in (
            lock.acquire,
            threading.Event().wait,
            threading.Semaphore(0).acquire,
            threading.Barrier(2).wait,
            queue.Queue().get,
            queue.SimpleQueue().get,
            lambda: asyncio.run(asyncio.Event().wait()),
        ):
            with self.deadlock("would wait for ever"):
                wait()

    def test_a_job_that_waits_for_its_own_worker(self):
        pool = ThreadPoolExecutor(1)
        with self.deadlock("would wait for ever"):
            pool.submit(lambda: pool.submit(int).result()).result()

    def test_the_error_names_a_thread_that_crashed(self):
        answers = queue.Queue()
        with contextlib.redirect_stderr(io.StringIO()) as printed:
            threading.Thread(target=lambda: answers.put(1 / 0), name="maker").start()
        self.assertIn("ZeroDivisionError", printed.getvalue())
        with self.deadlock("ZeroDivisionError ended thread 'maker'"):
            answers.get()

    def test_a_thread_that_holds_up_its_waker_is_an_error(self):
        jobs = queue.Queue()
        for timeout in (None, 0.001):

            def work(timeout=timeout):
                return [jobs.get(timeout=timeout) for _ in range(2)]

            with self.deadlock("'eater' waits .* 'MainThread'.* comprehension"):
                threading.Thread(target=work, name="eater").start()
                time.sleep(0.001)

    def test_so_is_one_that_polls_for_it(self):
        def work():
            return [time.sleep(0) for _ in iter(int, 1)]

        with mock.patch.object(scheduler, "_POLLING_SECONDS", 0.01):
            with self.deadlock("cannot be set aside"):
                threading.Thread(target=work).start()
                time.sleep(0.001)

    def test_a_thread_that_starts_late_is_not_put_off_for_ever(self):
        jobs = queue.Queue()
        jobs.put(1)
        seen = []
        with mock.patch.object(scheduler, "_POLLING_SECONDS", 0.01):
            threading.Thread(
                target=lambda: seen.extend(jobs.get() for _ in "x")
            ).start()
            while not seen:
                pass
        self.assertEqual(seen, [1])

    def test_the_error_cannot_be_swallowed(self):
        with self.deadlock("for ever"):
            with contextlib.suppress(BaseException):
                queue.Queue().get()
            scheduler.end_chunk(is_last=False)

        def retry():
            while True:
                try:
                    queue.Queue().get()
                except BaseException:
                    continue

        with self.deadlock("for ever"):
            retry()

    def test_the_end_of_a_call_runs_what_nobody_joined(self):
        done = []
        late = threading.Timer(3600, done.append, ["late"])
        late.name = "late"
        late.start()
        threading.Timer(0.01, done.append, ["soon"]).start()
        pool = ThreadPoolExecutor(1)
        pool.submit(time.sleep, 0.02)
        pool.submit(done.append, "queued")
        with contextlib.redirect_stderr(io.StringIO()) as printed:
            scheduler.end_chunk(is_last=True)
        late.cancel()
        late.join()
        self.assertEqual(sorted(done), ["queued", "soon"])
        self.assertIn("'late' was not joined", printed.getvalue())

    def test_processes_are_refused(self):
        process = multiprocessing.Process(target=print)
        for start in (ProcessPoolExecutor, multiprocessing.Pool, process.start):
            self.assertRaisesRegex(NotImplementedError, "ThreadPoolExecutor", start)
