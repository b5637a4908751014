"""Work that is shared among threads behaves as it does on one."""

import threading
import time

import numpy as np
import pytest

import flowtrack as ft
from flowtrack import threads


def test_results_keep_their_order_and_calls_run_side_by_side():
    together = threading.Barrier(3, timeout=60)

    def square(number):
        together.wait()
        return number**2, threads.thread_count()

    with threads.thread_limit(3):
        assert threads.each(square, range(9)) == [(number**2, 1) for number in range(9)]


@pytest.mark.parametrize("kind", [IndexError, KeyboardInterrupt])
def test_the_first_error_is_raised_and_ends_the_work(kind):
    begun = []

    def fail(number):
        begun.append(number)
        time.sleep(0.05 * (number == 0))
        raise kind(number)

    with threads.thread_limit(2), pytest.raises(kind, match="0"):
        threads.each(fail, range(100))
    assert len(begun) <= 2


def test_numpys_error_state_reaches_every_thread():
    together = threading.Barrier(2, timeout=60)

    def state(_):
        together.wait()
        return np.geterr()["divide"]

    with threads.thread_limit(2), np.errstate(divide="raise"):
        assert threads.each(state, range(2)) == ["raise", "raise"]


@pytest.mark.parametrize("text", ["0", "-1", "many"])
def test_a_bad_number_of_threads_is_named(text, monkeypatch):
    monkeypatch.setenv("FLOWTRACK_THREADS", text)
    with pytest.raises(ft.InputError, match="FLOWTRACK_THREADS"):
        threads.thread_count()
