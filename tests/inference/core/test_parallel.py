import threading
import time

import pytest

import inference
from benchmarks.workloads import unequal_scales
from inference.core.parallel import for_each, using_cores
from inference.core.progress import ignore_progress

LARGE = 100_000


def threads_of(n_parts, n_cells):
    def part(*_):
        time.sleep(0.001)
        return threading.get_ident()

    return set(for_each(range(n_parts), part, ignore_progress, n_cells=n_cells))


def test_no_thread_starts_without_a_spare_core_or_on_a_small_or_a_huge_panel():
    here = {threading.get_ident()}
    assert threads_of(50, LARGE) == here
    with using_cores(lambda: 4):
        assert threads_of(50, 1_000) == threads_of(50, 10**7) == here


def test_parts_run_side_by_side_in_order_and_a_nested_one_gets_the_core_that_falls_free():
    inner = threading.Barrier(2, timeout=60)
    outer = threading.Barrier(2, timeout=60)

    def part(item, progress):
        outer.wait()
        while item == "long" and len(threads_of(5, LARGE)) < 2:  # until the short part has ended
            pass
        return item

    with using_cores(lambda: 2):
        assert for_each(["long", "short"], part, ignore_progress, n_cells=LARGE) == ["long", "short"]
        assert sorted(for_each([0, 1], lambda *_: inner.wait(), ignore_progress, n_cells=LARGE)) == [0, 1]


@pytest.mark.parametrize("failing", [0, 1])
def test_a_failure_in_any_thread_stops_the_other_parts(failing):
    both_run, before = threading.Barrier(2, timeout=60), threading.active_count()

    def part(item, progress):
        both_run.wait()
        while item != failing:
            progress(0.5)
        raise KeyboardInterrupt

    with using_cores(lambda: 2), pytest.raises(KeyboardInterrupt):
        for_each(range(5), part, ignore_progress, n_cells=LARGE)
    assert threading.active_count() == before


def test_a_review_is_the_same_on_any_number_of_cores():
    job, reporters = unequal_scales(1_000, 50, 4), set()
    with using_cores(lambda: 3):
        spread = inference.run(*job, progress=lambda _: reporters.add(threading.get_ident()))
    assert len(reporters) > 1
    assert spread == inference.run(*job)
