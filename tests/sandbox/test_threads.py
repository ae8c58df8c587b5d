"""What programs with threads do on Linux."""

import asyncio
import contextlib
import contextvars
import functools
import itertools
import logging
import logging.handlers
import multiprocessing.dummy
import pickle
import queue
import socket
import threading
import time
import unittest
from concurrent import futures
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.pool import ThreadPool

VARIABLE = contextvars.ContextVar("variable", default="unset")


def started(target, *args, daemon=False):
    thread = threading.Thread(target=target, args=args, daemon=daemon)
    thread.start()
    return thread


def join(threads):
    for thread in threads:
        thread.join()


def slowly(value):
    time.sleep(0.001)
    return value


class Executors(unittest.TestCase):
    def test_map_keeps_the_order_and_raises_in_its_place(self):
        with ThreadPoolExecutor(3) as pool:
            results = pool.map(lambda n: 12 // slowly(n), [1, 2, 3, 4, 0, 6])
            self.assertEqual(list(itertools.islice(results, 4)), [12, 6, 4, 3])
            self.assertRaises(ZeroDivisionError, next, results)

    def test_futures_complete_in_the_order_of_their_ends(self):
        gates = [threading.Event() for _ in range(3)]
        with ThreadPoolExecutor(3) as pool:
            numbers = {pool.submit(gate.wait): n for n, gate in enumerate(gates)}
            completed = futures.as_completed(numbers)
            for number in (2, 0, 1):
                gates[number].set()
                self.assertEqual(numbers[next(completed)], number)

    def test_sleeps_overlap(self):
        sleeping = []

        def sleep_until_all_do():
            sleeping.append(None)
            while len(sleeping) < 4:
                time.sleep(0.001)
            return threading.current_thread().name

        with ThreadPoolExecutor(4, "nap") as pool:
            jobs = [pool.submit(sleep_until_all_do) for _ in range(4)]
        names = sorted(job.result() for job in jobs)
        self.assertEqual(names, ["nap_0", "nap_1", "nap_2", "nap_3"])

    def test_timeouts_waits_and_cancellation(self):
        gate = threading.Event()
        ran = []
        pool = ThreadPoolExecutor(1)
        first = pool.submit(gate.wait)
        second, third, fourth = (pool.submit(ran.append, n) for n in range(3))
        self.assertRaises(TimeoutError, first.result, 0.02)
        self.assertTrue(first.running())
        self.assertFalse(first.cancel())
        self.assertTrue(second.cancel())
        self.assertEqual(futures.wait([first, third], 0.01).done, set())
        pool.shutdown(wait=False, cancel_futures=True)
        gate.set()
        pool.shutdown()
        self.assertEqual((first.result(), fourth.cancelled(), ran), (True, True, []))
        self.assertRaisesRegex(RuntimeError, "after shutdown", pool.submit, print)

    def test_a_timeout_ends_the_wait_for_a_busy_job(self):
        stop = []

        def spin():
            while not stop:
                pass

        with ThreadPoolExecutor(1) as pool:
            self.assertRaises(TimeoutError, pool.submit(spin).result, 0.01)
            stop.append(None)

    def test_each_worker_is_initialized_and_callbacks_run(self):
        own = threading.local()
        barrier = threading.Barrier(2)
        numbers = itertools.count()
        seen = []

        def initialize(base):
            own.number = base + next(numbers)

        def job():
            barrier.wait()
            return own.number

        with ThreadPoolExecutor(2, initializer=initialize, initargs=(10,)) as pool:
            for _ in range(4):
                pool.submit(job).add_done_callback(lambda f: seen.append(f.result()))
        self.assertEqual(sorted(seen), [10, 10, 11, 11])
        self.assertFalse(hasattr(own, "number"))

    def test_a_failed_initializer_breaks_the_pool(self):
        with self.assertLogs("concurrent.futures"):
            with ThreadPoolExecutor(1, initializer=lambda: 1 / 0) as pool:
                self.assertRaises(futures.BrokenExecutor, pool.submit(int).result)

    def test_pools_nest(self):
        def row(n):
            with ThreadPoolExecutor(2) as inner:
                return sum(inner.map(slowly, range(n)))

        with ThreadPoolExecutor(4) as pool:
            self.assertEqual(list(pool.map(row, range(6))), [0, 0, 1, 3, 6, 10])
            outer = pool.submit(lambda: pool.submit(slowly, 7).result())
            self.assertEqual(outer.result(), 7)

    def test_a_pool_that_is_dropped_ends_its_workers(self):
        worker = ThreadPoolExecutor(1).submit(threading.current_thread).result()
        worker.join()
        self.assertNotIn(worker, threading.enumerate())

    def test_the_pool_of_multiprocessing(self):
        with ThreadPool(3) as pool:
            self.assertEqual(pool.map(slowly, range(20)), list(range(20)))
            self.assertEqual(pool.map(slowly, []), [])
            self.assertEqual(pool.starmap(pow, [(2, 3), (3, 2)]), [8, 9])
            self.assertEqual(list(pool.imap(slowly, "abcde", 2)), list("abcde"))
            self.assertEqual(sorted(pool.imap_unordered(abs, [-2, -1])), [1, 2])
            self.assertRaises(ZeroDivisionError, pool.map, lambda n: 1 / n, [1, 0])
        self.assertRaises(ValueError, pool.apply, int)
        pool = multiprocessing.dummy.Pool(multiprocessing.cpu_count())
        seen = []
        pool.apply_async(slowly, (1,), callback=seen.append)
        pool.close()
        pool.join()
        self.assertEqual(seen, [1])


class Queues(unittest.TestCase):
    def test_workers_start_first_and_end_at_a_sentinel(self):
        for jobs in (queue.Queue(), queue.Queue(1), queue.SimpleQueue()):
            squares = []

            def work(jobs, squares):
                for number in iter(jobs.get, None):
                    squares.append(number * number)

            workers = [started(work, jobs, squares) for _ in range(3)]
            for item in [*range(10), None, None, None]:
                jobs.put(item)
            join(workers)
            self.assertEqual(sorted(squares), [n * n for n in range(10)])

    def test_a_consumer_drains_a_queue_in_one_expression(self):
        jobs = queue.Queue()
        seen = []
        for consume in (
            lambda: seen.extend(iter(jobs.get, None)),
            lambda: seen.extend([jobs.get() for _ in range(2)]),
        ):
            consumer = started(consume)
            jobs.put(1)
            jobs.put(None)
            consumer.join()
        self.assertEqual(seen, [1, 1, None])

    def test_daemon_workers_serve_one_batch_after_another(self):
        class Worker(threading.Thread):
            def __init__(self):
                super().__init__(daemon=True)
                self.jobs = queue.Queue()
                self.__total = 0

            def run(self):
                while True:
                    try:
                        self.__total += self.jobs.get(timeout=None)
                    finally:
                        self.jobs.task_done()

            def add(self, numbers):
                for number in numbers:
                    self.jobs.put(number)
                self.jobs.join()
                return self.__total

        worker = Worker()
        worker.start()
        self.assertEqual([worker.add([1, 2]), worker.add([3])], [3, 6])
        self.assertTrue(worker.is_alive())

    def test_a_pipeline_of_bounded_queues_and_generators(self):
        def items(source):
            while (item := source.get()) is not None:
                yield item

        def doubled(source):
            yield from items(source)

        def stage(source, sink):
            for item in doubled(source):
                sink.put(item * 2)
            sink.put(None)

        def produce(sink):
            for item in [*range(1, 30), None]:
                sink.put(item)

        first, second, third = (queue.Queue(2) for _ in range(3))
        started(lambda: stage(second, third)), started(lambda: stage(first, second))
        started(functools.partial(produce, sink=first))
        self.assertEqual(list(items(third)), list(range(4, 120, 4)))

    def test_a_worker_polls_until_an_event_is_set(self):
        jobs = queue.Queue()
        stop = threading.Event()
        seen = []

        def work():
            while not stop.is_set():
                try:
                    seen.append(jobs.get(timeout=0.002))
                except queue.Empty:
                    seen.append("idle")

        worker = started(work)
        jobs.put("job")
        while not {"job", "idle"} <= set(seen):
            time.sleep(0.001)
        stop.set()
        worker.join()
        self.assertEqual(seen.count("job"), 1)

    def test_timeouts_without_threads(self):
        full = queue.Queue(1)
        full.put(1)
        self.assertRaises(queue.Full, full.put, 2, timeout=0.001)
        self.assertRaises(queue.Empty, queue.Queue().get, timeout=0.001)
        self.assertRaises(queue.Empty, queue.SimpleQueue().get, timeout=0.001)
        self.assertRaises(queue.Empty, queue.SimpleQueue().get, False)

    def test_a_listener_takes_log_records(self):
        records = queue.Queue()
        handler = logging.handlers.BufferingHandler(9)
        listener = logging.handlers.QueueListener(records, handler)
        listener.start()
        records.put(logging.makeLogRecord({"msg": "one"}))
        records.join()
        listener.stop()
        self.assertEqual([record.msg for record in handler.buffer], ["one"])


class Synchronization(unittest.TestCase):
    def test_locks_and_semaphores_exclude(self):
        def most_inside(guard):
            inside = []
            counts = []

            def work():
                for _ in range(3):
                    with guard:
                        inside.append(None)
                        time.sleep(0.001)
                        counts.append(len(inside))
                        inside.pop()

            join([started(work) for _ in range(4)])
            self.assertEqual(len(counts), 12)
            return max(counts)

        for guard in (threading.Lock(), threading.RLock(), threading.Condition()):
            self.assertEqual(most_inside(guard), 1)
        self.assertLessEqual(most_inside(threading.BoundedSemaphore(2)), 2)

    def test_many_threads_queue_for_a_guard_inside_a_context_manager(self):
        gate = threading.Event()
        semaphore = threading.Semaphore(3)
        lock = threading.Lock()
        seen = []

        @contextlib.contextmanager
        def slot():
            with semaphore:
                with lock:
                    time.sleep(0.0001)
                yield

        def work(number):
            gate.wait()
            with slot():
                seen.append(slowly(number))

        threads = [started(work, number) for number in range(80)]
        gate.set()
        join(threads)
        self.assertEqual(sorted(seen), list(range(80)))

    def test_locks_know_their_state(self):
        lock = threading.RLock()
        with lock, lock, ThreadPoolExecutor(1) as pool:
            self.assertFalse(pool.submit(lock.acquire, timeout=0.001).result())
            self.assertRaises(RuntimeError, pool.submit(lock.release).result)
        plain = threading.Lock()
        self.assertRaises(RuntimeError, plain.release)
        self.assertRaises(ValueError, plain.acquire, False, 1)
        self.assertEqual([plain.acquire(), plain.acquire(False)], [True, False])
        self.assertRaises(TypeError, pickle.dumps, plain)

    def test_two_threads_alternate_through_a_condition(self):
        condition = threading.Condition()
        said = []

        def speak(word, turn):
            for _ in range(3):
                with condition:
                    condition.wait_for(lambda: len(said) % 2 == turn)
                    said.append(word)
                    condition.notify_all()

        other = started(speak, "pong", 1)
        speak("ping", 0)
        other.join()
        self.assertEqual(said, ["ping", "pong"] * 3)

    def test_a_barrier_keeps_rounds_apart_and_can_break(self):
        barrier = threading.Barrier(3)
        rounds = []
        places = []

        def work():
            for number in range(3):
                rounds.append(number)
                places.append(barrier.wait())

        others = [started(work), started(work)]
        work()
        join(others)
        self.assertEqual(rounds, [0, 0, 0, 1, 1, 1, 2, 2, 2])
        self.assertEqual(sorted(places), rounds)
        with ThreadPoolExecutor(1) as pool:
            alone = pool.submit(barrier.wait, 0.001)
            self.assertRaises(threading.BrokenBarrierError, alone.result)

    def test_timers_fire_unless_cancelled(self):
        fired = []
        cancelled = threading.Timer(60, fired.append, ["cancelled"])
        kept = threading.Timer(0.001, fired.append, ["kept"])
        cancelled.start()
        kept.start()
        cancelled.cancel()
        join([cancelled, kept])
        self.assertEqual(fired, ["kept"])

    def test_the_main_thread_may_spin(self):
        done = []
        started(lambda: done.append(slowly(1)))
        while not done:
            pass
        self.assertEqual(done, [1])

    def test_a_socket_pair_joins_two_threads(self):
        left, right = socket.socketpair()
        with left, right:
            sender = started(lambda: left.send(slowly(b"x")))
            self.assertEqual(right.recv(1), b"x")
            sender.join()


class Identity(unittest.TestCase):
    def test_a_thread_has_its_own_name_context_and_locals(self):
        class Own(threading.local):
            def __init__(self, first):
                self.values = [first]

        own = Own("first")
        own.values.append("main")
        gate = threading.Event()
        seen = []

        def work():
            own.values.append(VARIABLE.get())
            VARIABLE.set("thread")
            gate.wait()
            seen.extend([*own.values, VARIABLE.get()])
            seen.extend([threading.current_thread(), threading.get_ident()])

        self.addCleanup(VARIABLE.reset, VARIABLE.set("main"))
        thread = started(work)
        thread.join(0.001)
        self.assertTrue(thread.is_alive())
        self.assertIn(thread, threading.enumerate())
        self.assertEqual((own.values, VARIABLE.get()), (["first", "main"], "main"))
        gate.set()
        thread.join()
        self.assertEqual(seen, ["first", "unset", "thread", thread, thread.ident])
        self.assertNotEqual(thread.ident, threading.get_ident())
        self.assertIs(threading.current_thread(), threading.main_thread())
        self.assertRaisesRegex(RuntimeError, "only be started once", thread.start)

    def test_an_exception_goes_to_the_hook(self):
        seen = []
        self.addCleanup(setattr, threading, "excepthook", threading.excepthook)
        threading.excepthook = lambda args: seen.append((args.exc_type, args.thread))
        thread = started(lambda: next(slowly(iter([]))))
        thread.join()
        self.assertEqual(seen, [(StopIteration, thread)])

    def test_sleep_is_like_a_built_in_function(self):
        class Clock:
            sleep = time.sleep

        self.assertIsNone(Clock().sleep(0))
        self.assertIs(pickle.loads(pickle.dumps(time.sleep)), time.sleep)
        with ThreadPoolExecutor(1) as pool:
            self.assertRaises(ValueError, pool.submit(time.sleep, -1).result)


class Meaning(unittest.TestCase):
    """A function does in a thread what it does when it is called."""

    def check(self, function):
        with ThreadPoolExecutor(1) as pool:
            self.assertEqual(pool.submit(function).result(), function())

    def test_scopes(self):
        class Base:
            def name(self, *rest, suffix="!"):
                return slowly("base") + suffix

        class Derived(Base):
            def __call__(self, __hidden=2):
                count = 0

                def bump():
                    nonlocal count
                    count += slowly(__hidden)

                class Inner:
                    pass

                bump()
                for _ in reversed([1]):
                    pass
                names = sorted(locals())
                return super().name(), count, names, Inner.__qualname__, repr(bump)[:60]

        self.check(Derived())

    def test_order_of_evaluation_and_lifetimes(self):
        def work():
            events = []

            class Noisy:
                def __del__(self):
                    events.append("dropped")

            def note(value):
                events.append(value)
                return slowly(value)

            Noisy()
            text = f"{note(1)}{dict(a=note(2), **{'b': note(3)})}{note(0) and note(9)}"
            for index, (first, *rest) in enumerate(note(["ab", "c", "d"])):
                if not rest:
                    break
                events.append((index, first))
            else:
                note("never")
            return events, text

        self.check(work)

    def test_stop_iteration_and_recursion(self):
        def first(values):
            return next(slowly(values))

        def depth(n):
            return n and 1 + depth(n - 1)

        def work():
            try:
                first(iter([]))
            except StopIteration:
                return depth(500)

        self.check(work)


class Asyncio(unittest.TestCase):
    def test_jobs_in_threads_wait_for_the_loop_and_the_loop_for_them(self):
        inbox = queue.Queue()

        def work():
            return inbox.get(), VARIABLE.get(), threading.current_thread().name[:7]

        async def main():
            VARIABLE.set("task")
            job = asyncio.create_task(asyncio.to_thread(work))
            await asyncio.sleep(0.001)
            inbox.put("item")
            loop = asyncio.get_running_loop()
            with ThreadPoolExecutor(1) as pool:
                return await job, await loop.run_in_executor(pool, slowly, 2)

        self.assertEqual(asyncio.run(main()), (("item", "task", "asyncio"), 2))

    def test_a_thread_has_a_loop_of_its_own(self):
        async def main():
            task = asyncio.current_task()
            with ThreadPoolExecutor(1) as pool:
                inner = pool.submit(asyncio.run, asyncio.sleep(0.001, "inner")).result()
            return inner, asyncio.current_task() is task

        self.assertEqual(asyncio.run(main()), ("inner", True))

    def test_a_loop_in_the_background_serves_the_main_thread(self):
        loop = asyncio.new_event_loop()
        thread = started(loop.run_forever, daemon=True)
        for value in range(2):
            job = asyncio.run_coroutine_threadsafe(asyncio.sleep(0.001, value), loop)
            self.assertEqual(job.result(), value)
            self.assertTrue(loop.is_running())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
