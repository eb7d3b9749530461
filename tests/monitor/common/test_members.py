from monitor.common.members import MemberGroup, grouped, member_names

WIRES = MemberGroup(member_names("wire", 200))
USUAL = {"mean": 100.0, "sd": 10.0, "q05": 84.0, "q95": 116.0}


def test_names_are_grouped_in_their_order():
    groups = grouped(["a", *WIRES.members, "one[1]", "wires"])
    assert [group.label for group in groups] == ["a", "wire[1–200]", "one[1]", "wires"]


def test_a_member_stands_out_by_its_mean_its_spread_or_its_share():
    posterior = dict.fromkeys(WIRES.members, USUAL)
    shares = dict.fromkeys(WIRES.members, 0.004)
    assert WIRES.standing_out(posterior, [shares, {}]) == []
    posterior |= {"wire[3]": USUAL | {"mean": 90}, "wire[20]": USUAL | {"sd": 0}}
    posterior |= {"wire[4]": USUAL | {"mean": 102}, "wire[5]": dict.fromkeys(USUAL)}
    assert WIRES.standing_out(posterior, [shares | {"wire[9]": 0.1}]) == ["wire[3]", "wire[9]", "wire[20]"]
    assert WIRES.typical(posterior) == USUAL


def test_only_the_furthest_few_are_named():
    posterior = {name: USUAL | {"mean": 100 + max(i - 150, 0)} for i, name in enumerate(WIRES.members)}
    assert WIRES.standing_out(posterior, []) == list(WIRES.members[-5:])


def test_what_is_unknown_stays_unknown():
    assert (WIRES.share({}), WIRES.standing_out({}, [{}])) == (None, [])
    assert WIRES.typical({}) == dict.fromkeys(USUAL)
