from monitor.daemon.schedule import Job, Schedule


def test_requests_merge_and_wait_for_the_running_update():
    schedule = Schedule(["a", "b"])
    schedule.request("a")
    running = schedule.take(0)
    schedule.request("a", even_if_current=True)
    schedule.request("a")
    schedule.request("b")
    assert schedule.take(1) == Job("b", False)
    schedule.succeed(running)
    assert schedule.take(0) == Job("a", True)


def test_a_failing_asset_waits_longer_each_time_and_lets_others_by():
    schedule = Schedule(["a", "b"])
    job = Job("a", False)
    assert [schedule.fail(job, "broken") for _ in range(11)] == [1, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300]
    schedule.request("a")
    schedule.request("b")
    assert schedule.take(0).asset == "b"
    assert schedule.failures() == {"a": "broken"}
    schedule.succeed(job)
    assert (schedule.failures(), schedule.fail(job, "again")) == ({}, 1)
