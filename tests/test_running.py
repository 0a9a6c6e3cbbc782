"""Worker processes: timeouts, deaths, parts and executors."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest
import toy_jobs
from toy_jobs import Toy

from nlcert.running.scheduler import run_job, run_jobs


def answers(jobs, width, executor=None):
    found = dict(run_jobs(jobs, len(jobs), width, executor))
    return [found[index] for index in range(len(jobs))]


def test_a_job_runs_in_a_worker_that_is_kept_for_the_next():
    first = run_job(Toy(toy_jobs.process_id))
    assert first != os.getpid()
    assert run_job(Toy(toy_jobs.process_id)) == first


def test_without_a_timeout_one_job_runs_in_the_calling_process():
    assert run_job(Toy(toy_jobs.process_id, timeout=None)) == os.getpid()


def test_a_worker_has_one_blas_thread_and_its_prints_do_no_harm():
    assert run_job(Toy(toy_jobs.noisy)) == "1"


@pytest.mark.parametrize("threads", [False, True])
def test_the_timeout_stops_native_code_and_the_other_jobs_still_run(threads):
    jobs = [
        Toy(toy_jobs.stuck_in_native_code, timeout=0.1),
        Toy(toy_jobs.stuck_in_native_code, ([],), timeout=2),
        Toy(toy_jobs.noisy),
    ]
    with ThreadPoolExecutor(2) as pool:
        assert answers(jobs, 2, pool if threads else None) == ["out of time", [], "1"]


def test_a_killed_worker_is_replaced_and_its_job_tried_again(tmp_path):
    jobs = [Toy(toy_jobs.die_once, (tmp_path / "died",)), Toy(toy_jobs.die), Toy(toy_jobs.noisy)]
    lost = "lost: a worker process was killed by signal 9"
    assert answers(jobs, 1) == ["survived", lost, "1"]


@pytest.mark.parametrize("threads", [False, True])
def test_the_parts_of_one_job_run_side_by_side(tmp_path, threads):
    job = Toy(toy_jobs.in_parts, (toy_jobs.meet, (tmp_path, 2), (tmp_path, 2)))
    with ThreadPoolExecutor(2) as pool:
        assert len(set(run_job(job, 2, pool if threads else None))) == 2


def test_parts_return_values_and_errors_even_when_no_worker_is_free():
    job = Toy(toy_jobs.in_parts, (divmod, (7, 2), (1, 0), (9, 4)))
    for first, error, last in answers([job, job, job], 2):
        assert (first, type(error), last) == ((3, 1), ZeroDivisionError, (2, 1))


def test_a_part_whose_worker_dies_is_tried_again(tmp_path):
    job = Toy(toy_jobs.in_parts, (toy_jobs.die_once, (None, tmp_path / "died")))
    assert run_job(job, 2) == ["survived"]
    (error,) = run_job(Toy(toy_jobs.in_parts, (toy_jobs.die, ())), 2)
    assert isinstance(error, ChildProcessError)


def test_the_quick_import_of_gmpy2_leaves_no_trace():
    assert run_job(Toy(toy_jobs.gmpy2_versions)) == toy_jobs.gmpy2_versions(None)


def test_a_job_learns_how_many_workers_are_free():
    assert run_job(Toy(toy_jobs.free_hands), 3) == 3


def test_closing_a_run_kills_what_is_in_flight(tmp_path):
    def meeting(count):
        return Toy(toy_jobs.in_parts, (toy_jobs.meet, (tmp_path, count)))

    running = run_jobs([meeting(3), meeting(2)], 2, 2)
    _, (finished,) = next(running)
    running.close()
    (waiting,) = {int(name) for name in os.listdir(tmp_path)} - {finished}
    with pytest.raises(ProcessLookupError):
        os.kill(waiting, 0)


def test_an_executor_that_has_shut_down_loses_the_jobs_with_a_reason():
    pool = ThreadPoolExecutor(1)
    pool.shutdown()
    for answer in answers([Toy(toy_jobs.noisy)] * 2, 2, pool):
        assert answer.startswith("lost: the executor refused")
