from monitor.daemon.schedule import SLOW, SPARES, Job, Schedule


def test_requests_merge_and_wait_for_the_running_update():
    schedule = Schedule(["a", "b"], 2)
    schedule.request("a")
    running = schedule.take(0)
    schedule.request("a", even_if_current=True)
    schedule.request("a")
    schedule.request("b")
    assert schedule.take(1) == Job("b", False)
    schedule.succeed(running)
    assert schedule.take(0) == Job("a", True)


def test_a_failing_asset_waits_longer_each_time_and_lets_others_by():
    schedule = Schedule(["a", "b"], 2)
    job = Job("a", False)
    assert [schedule.fail(job, "broken") for _ in range(11)] == [1, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300]
    schedule.request("a")
    schedule.request("b")
    assert schedule.take(0).asset == "b"
    assert schedule.failures() == {"a": "broken"}
    schedule.succeed(job)
    assert (schedule.failures(), schedule.fail(job, "again")) == ({}, 1)


def test_slow_updates_stop_counting_within_a_bound_and_leave_a_worker_for_the_quick():
    now = [0.0]
    slow = [f"slow{number}" for number in range(SPARES + 2)]
    schedule = Schedule([*slow, "quick"], 1, lambda: now[0])
    assert schedule.n_workers == 1 + SPARES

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
