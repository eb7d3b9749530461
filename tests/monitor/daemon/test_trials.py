import threading

import pytest

from monitor.daemon import trials
from tests.harness.waiting import until


@pytest.mark.parametrize(("is_up", "n_processes"), [(False, 2), (True, 4)])
def test_others_go_by_a_slow_trial_but_not_by_a_slow_start(monkeypatch, is_up, n_processes):
    asked, done = [], threading.Event()

    class Stuck:
        def __init__(self, setup):
            pass

        def ask(self, request, unwanted, on_begin):
            if is_up:
                on_begin()
            asked.append(request)
            done.wait()

        def end(self, patience):
            pass

    monkeypatch.setattr(trials, "WorkerHandle", Stuck)
    monkeypatch.setattr(trials, "_SLOW", 0)
    queue = trials.Trials(None)
    for number in range(9):
        queue.add(trials.FileTrial(number, lambda: False, lambda answer: None))
    before = set(threading.enumerate())
    queue.advance()
    until(lambda: len(asked) == 2)
    queue.advance()
    started = set(threading.enumerate()) - before
    done.set()
    queue.close()
    assert len(started) == n_processes
