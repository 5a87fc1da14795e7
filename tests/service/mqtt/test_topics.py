import itertools

import pytest

from ivwatch.topics import TopicFilter, overlap, plain, topic_for


@pytest.mark.parametrize(
    ("string", "topic"),
    [
        *((each, each) for each in ("roof/inv1/s3", "Roof east/String 1.2", "50% shade", "a%20b", "tejado/año/日本")),
        ("+", "%2B"),
        ("s#2\n", "s%232%0A"),
        ("%2B", "%252B"),
    ],
)
def test_id_is_its_own_topic_unless_it_cannot_be(string, topic):
    assert topic_for(string, "p") == f"p/{topic}"


def test_no_two_ids_share_a_topic():
    pieces = ["%", "2", "B", "25", "+", "#", "23", "\n", "0A", "\x85", "%C2", "%85", "\ud800", "?", "%3F", " ", "20"]
    ids = {"".join(each) for length in range(1, 5) for each in itertools.product(pieces, repeat=length)}
    ids |= {f"{stem}{end}" for stem in ("x" * 200, "x/" * 32) for end in ("", "a", "b")}
    assert len({plain(topic_for(each)) for each in ids}) == len(ids)  # and so neither in their usual spelling


def test_filters_overlap_exactly_when_some_topic_matches_both():
    topics = ["/".join(each) for length in (1, 2, 3) for each in itertools.product("ab", repeat=length)]
    stems = ["/".join(each) for length in (1, 2) for each in itertools.product("ab+", repeat=length)]
    filters = ["#", *stems, *(f"{stem}/#" for stem in stems)]
    matched = {each: set(filter(TopicFilter(each).matches, topics)) for each in filters}
    for one, other in itertools.product(filters, repeat=2):
        assert overlap(one, other) == bool(matched[one] & matched[other]), (one, other)
