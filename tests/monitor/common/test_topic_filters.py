from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from monitor.common.topic_filters import FilterIndex, disjoint_cover, matches, overlap
from monitor.daemon.mqtt.subscriptions import Subscriptions, plan_subscriptions

TOPICS = ["/".join(levels) for depth in (1, 2, 3) for levels in product(["a", "b", "$s"], repeat=depth)]
FILTER = st.tuples(st.lists(st.sampled_from(["a", "b", "+", "$s"]), max_size=3), st.booleans()).map(
    lambda parts: "/".join(parts[0] + ["#"] * parts[1]) or "#"
)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(FILTER, min_size=1, max_size=4))
def test_a_wanted_topic_matches_exactly_one_subscription(filters):
    cover = disjoint_cover(filters)
    for topic in TOPICS:
        wanted = [topic_matches_sub(filter, topic) for filter in filters]
        assert [matches(filter, topic) for filter in filters] == wanted
        assert any(wanted) <= sum(topic_matches_sub(filter, topic) for filter in cover) <= 1


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.sets(FILTER, max_size=8), FILTER)
def test_the_index_finds_what_trying_each_filter_finds(filters, gone):
    index = FilterIndex(filters | {gone})
    index.remove(gone)
    for asked in [*TOPICS, *filters, gone, "", "a/", "a/#/b"]:
        assert index.overlapping(asked) == sorted(each for each in filters - {gone} if overlap(asked, each))


def test_an_absent_asset_keeps_its_own_topics_unless_they_would_come_twice():
    earlier = ["relwatch/mast/readings/#", "gw/a"]
    assert plan_subscriptions(["gw/+"], earlier) == Subscriptions(["gw/+"], ["gw/a"])
    assert plan_subscriptions(["#"], earlier) == Subscriptions(["#"], sorted(earlier))
