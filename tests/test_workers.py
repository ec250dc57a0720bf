import os
import select
import signal
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config
from threadpoolctl import threadpool_info, threadpool_limits

from ehhnarx import Growth, ehh_narx
from ehhnarx._workers import Abandoned, Workers, checkpoint
from tests.training import plants

HANG = 300  # seconds; enough to compile the kernels on a busy machine
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX terminals and signals")


def estimate(**settings):
    """Every number of a small model."""
    method = Growth(focus="prediction", max_neurons=4)
    model = ehh_narx(plants.product(200), 1, 2, method=method, **settings)
    return model.equations(), model.report.cost_history.tolist()


@pytest.fixture(scope="module")
def serial():
    return estimate(seed=5, n_jobs=1)


def test_results_keep_the_order_of_their_jobs():
    last_is_done = threading.Event()

    def job(number):
        if number == 0:
            assert last_is_done.wait(HANG)
        if number == 3:
            last_is_done.set()
        return number

    assert Workers(2).map(job, [(n,) for n in range(4)], "") == [0, 1, 2, 3]
    assert Workers(2).map(job, [], "") == []


def test_a_failing_job_stops_the_others_but_no_later_ones():
    running, stopped = threading.Event(), threading.Event()

    def job(fails):
        if fails:
            running.wait(HANG)
            raise ZeroDivisionError
        running.set()
        with pytest.raises(Abandoned):
            for _ in range(100 * HANG):
                checkpoint()
                time.sleep(0.01)
        stopped.set()

    with pytest.raises(ZeroDivisionError):
        Workers(2).map(job, [(True,), (False,)], "")
    assert stopped.wait(HANG)
    assert Workers(2).map(checkpoint, [(), ()], "") == [None, None]


def test_blas_has_one_thread_in_jobs_and_its_own_number_afterwards():
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the limit is set)

    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        if blas_threads() != {2}:
            pytest.skip("this BLAS has no threads to limit")
        assert Workers(2).map(blas_threads, [(), ()], "") == [{1}, {1}]
        assert blas_threads() == {2}


def test_the_seed_alone_decides_the_model(serial):
    assert estimate(seed=5, n_jobs=3) == serial
    assert estimate(seed=6, n_jobs=1) != serial


def test_n_jobs_does_not_change_free_run_training():
    data, method = plants.rectifier(100), Growth(max_neurons=1)
    first, second = (ehh_narx(data, 1, 1, method=method, n_jobs=n) for n in (1, 2))
    assert first.report.n_neurons > 0
    np.testing.assert_array_equal(first.sim(data).y, second.sim(data).y)


@pytest.mark.parametrize("backend", ["multiprocessing", "loky", "sequential"])
def test_each_backend_of_joblib_gives_the_same_model(serial, backend):
    with parallel_config(backend=backend, n_jobs=2):
        assert estimate(seed=5) == serial


def test_a_dask_cluster_on_loopback_gives_the_same_model(serial, tmp_path):
    distributed, psutil = pytest.importorskip("distributed"), pytest.importorskip("psutil")

    def listening_hosts():
        this = psutil.Process()
        sockets = [s for p in (this, *this.children(recursive=True)) for s in p.net_connections()]
        return {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN}

    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            dashboard_address=None,
            n_workers=1,
            threads_per_worker=2,
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert listening_hosts() == {"127.0.0.1"}
        with parallel_config(backend="dask"):
            assert estimate(seed=5) == serial
        (jobs,) = client.run(lambda dask_worker: dask_worker.state.executed_count).values()
        assert jobs > 1


@pytest.mark.parametrize("progress", [None, False, True])
def test_without_a_terminal_an_estimate_is_quiet_unless_asked(progress, capfd):
    method = Growth(focus="prediction", max_neurons=1)
    ehh_narx(plants.rectifier(100), 1, 1, method=method, n_jobs=1, progress=progress)
    out, err = capfd.readouterr()
    assert out == ""
    assert "%|" in err if progress else err == ""


def work_long_enough_for_a_bar(progress):
    Workers(1, progress).map(time.sleep, [(0.7,), (0,)], "Waiting")


def test_long_work_is_quiet_without_a_terminal(capfd):
    work_long_enough_for_a_bar(None)
    assert capfd.readouterr() == ("", "")


@posix_only
@pytest.mark.parametrize(("progress", "shown"), [(None, True), (False, False)])
def test_long_work_shows_a_bar_on_a_terminal_unless_told_not_to(progress, shown, monkeypatch):
    import fcntl
    import termios

    reader, writer = os.openpty()
    fcntl.ioctl(writer, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    with open(reader, "rb", 0) as screen, open(writer, "w") as terminal:
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", terminal)
            work_long_enough_for_a_bar(progress)
        print("END", file=terminal, flush=True)
        text = b""
        while b"END" not in text:
            text += screen.read(4096)
    assert (b"Waiting" in text and b"50%" in text) if shown else text.strip() == b"END"


# Each job is repeated for ever, so only the interrupt can end it.
ENDLESS_ESTIMATE = """
import os, signal, threading
from ehhnarx._workers import Workers
from tests.training import plants

signal.signal(signal.SIGINT, signal.default_int_handler)
plain_map, both_run, threads = Workers.map, threading.Barrier(2), []

def endlessly(function, *job):
    threads.append(threading.current_thread())
    if len(threads) <= 2:
        function(*job)
        if both_run.wait() == 0:
            os.write(1, b"running\\n")
    while True:
        function(*job)

def endless_map(self, function, jobs, label):
    return plain_map(self, endlessly, [(function, *job) for job in jobs], label)

Workers.map = endless_map
try:
    plants.estimate(plants.product(), focus="prediction", n_jobs=2)
except KeyboardInterrupt:
    for thread in threads:
        thread.join()
    print("interrupted")
"""


@posix_only
def test_an_interrupt_ends_an_estimate_and_its_threads():
    command, root = [sys.executable, "-c", ENDLESS_ESTIMATE], Path(__file__).parents[1]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=root, **pipes) as process:
        try:
            assert select.select([process.stdout], [], [], HANG)[0]
            assert process.stdout.readline() == "running\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=HANG)[0] == "interrupted\n"
        finally:
            process.kill()
    assert process.returncode == 0
