import pytest

from monitor.daemon.schedule import HEAD_START, LOYALTY, SLOW, SPARES, Job, Schedule


@pytest.fixture
def now():
    return [0.0]


@pytest.fixture
def holding(now):
    def make(names, workers):
        schedule = Schedule(workers, lambda: now[0])
        for name in names:
            schedule.hold(name)
        return schedule

    return make


def test_requests_merge_and_wait_for_the_running_update(holding):
    schedule = holding("ab", 2)
    schedule.request("a")
    running = schedule.take(0)
    schedule.request("a", even_if_current=True)
    schedule.request("a")
    schedule.request("unknown")
    schedule.request("b")
    assert schedule.take(1) == Job("b", False)
    assert schedule.is_busy()
    schedule.succeed(running)
    assert schedule.take(0) == Job("a", True)
    assert not schedule.is_busy()


def test_a_failing_asset_waits_longer_each_time_and_lets_others_by(holding):
    schedule = holding("ab", 2)
    job = Job("a", False)
    assert [schedule.fail(job, "broken") for _ in range(11)] == [1, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300]
    schedule.request("a")
    schedule.request("b")
    assert schedule.take(0).asset == "b"
    assert schedule.failures() == {"a": "broken"}
    schedule.succeed(job)
    assert (schedule.failures(), schedule.fail(job, "again")) == ({}, 1)


def test_slow_updates_stop_counting_within_a_bound_and_leave_a_worker_for_the_quick(holding, now):
    slow = [f"slow{number}" for number in range(SPARES + 2)]
    schedule = holding([*slow, "quick"], 1)

    def occupy(worker):
        job = schedule.take(worker, patience=0)
        schedule.begin(job.asset)
        assert schedule.take(worker + 1, patience=0) is None
        now[0] += 2 * SLOW
        return job

    for name in slow:
        schedule.request(name)
        schedule.succeed(occupy(0))
    for name in slow:
        schedule.request(name)
    for worker in range(SPARES):
        occupy(worker)
    assert schedule.take(SPARES, patience=0) is None
    schedule.request("quick")
    assert schedule.take(SPARES, patience=0).asset == "quick"


def test_the_urgent_go_first_but_put_off_no_other_for_ever(holding, now):
    schedule, order = holding("ab", 1), []
    schedule.urgent = {"b"}
    schedule.request("a")
    for _ in range(5):
        now[0] += 0.3 * HEAD_START
        schedule.request("b")
        schedule.succeed(job := schedule.take(0))
        order.append(job.asset)
    assert "".join(order) == "bbbab"


def test_an_asset_stays_with_its_worker_unless_that_falls_behind(holding, now):
    schedule = holding("ab", 2)
    for name in "ba":
        schedule.request(name)
        schedule.succeed(schedule.take(0))
    schedule.request("a")
    schedule.request("b")
    assert schedule.take(0).asset == "a"
    assert schedule.take(1, patience=0) is None
    now[0] += 2 * LOYALTY
    assert schedule.take(1, patience=0).asset == "b"
    assert (schedule.departed(0), schedule.departed(0), schedule.departed(1)) == ({"b"}, set(), set())
