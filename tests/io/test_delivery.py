"""The delivery ratios of a trace."""

import pytest

from tests.io.support import notes, read, read_noting, refusal

TRACE = """{"txpower": 0, "channels": [11, 12, 13]}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
t0,a,b,11,-70,1.0,100
t1,a,b,11,-70,0.8,100
t0,a,b,12,-70,0.6,100
t0,a,b,,-70,0.8,300
t0,b,a,11,-70,1.0,100
t0,b,a,12,-70,1.0,100
t0,b,a,13,-70,1.02,100
t0,b,c,11,-80,0.3,100
t0,b,c,12,,0.0,100
t0,c,a,,-99,0.9,100
"""
LINKS = "tx,rx,demand\na,b,1\nb,a,1\nb,c,0\n"


def ratios(links=LINKS, **options):
    options = {"gains": None if links is TRACE else TRACE} | options
    return {link.id: link.pdr for link in read(links, **options).links}


def test_lossy_links_in_use_are_counted():
    warned = notes(LINKS, gains=TRACE)
    assert "of 2 links, 1 deliver less than 90% of their packets ('a->b' only 50%), and 1" in warned
    assert "a mean over time and over 3 channels" in warned
    assert "deliver" not in notes(LINKS, gains=TRACE, channel=11)


def test_the_pdr_is_the_mean_over_the_channels_of_the_network():
    assert ratios(min_pdr=0.1, channels=3) == {"a->b": 0.5, "b->a": 1, "b->c": 0.1}
    assert ratios(min_pdr=0.2, channels=[11, 12]) == {"a->b": 0.75, "b->a": 1}
    assert ratios(min_pdr=0.2, channel=11) == {"a->b": 0.9, "b->a": 1, "b->c": 0.3}
    assert ratios("tx,rx,channel\na,b,12\nb,c,11\n", min_pdr=0.2) == {"a->b": 0.6, "b->c": 0.3}
    assert ratios("tx,rx\nc,b\n", min_pdr=0.1, symmetric=True) == {"c->b": 0.1}
    assert "does not hop" in notes(LINKS, gains=TRACE, min_pdr=0.1)
    assert "does not hop" not in notes(LINKS, gains=TRACE, min_pdr=0.1, channels=3)


def test_a_trace_alone_gives_every_link_that_delivers_and_meets_its_threshold():
    network, warned = read_noting(TRACE, gains=None, min_pdr=0.5, flows="source,target\na,b\n")
    assert {link.id: link.pdr for link in network.links} == {"a->b": 0.5, "b->a": 1}
    assert "miss their threshold alone: 'c->a'" in warned
    assert "--min-pdr" in refusal(TRACE, gains=None)


def test_the_pdr_may_be_a_column_of_the_links_or_of_a_list_of_gains():
    listed = "tx,rx,gain_db,PRR (%)\na,b,-70,80\nb,a,-70,10\n"
    assert ratios(gains=listed, min_pdr=0.5) == {"a->b": 0.8}
    assert [k.id for k in read("tx,rx,pdr\na,b,0\nb,c,0.7\n", min_pdr=0.5).links] == ["b->c"]


@pytest.mark.parametrize(
    ("links", "options", "message"),
    [
        ("tx,rx\nb,c\n", {"gains": TRACE, "min_pdr": 0.5}, "best link has a pdr of 0.1"),
        (LINKS, {"gains": TRACE, "min_pdr": 50}, "--min-pdr is 50"),
        (LINKS, {"min_pdr": 0.5}, "needs a column pdr"),
        (LINKS, {"gains": TRACE.replace("0.3", "30"), "min_pdr": 0.5}, "row 10: the pdr is 30"),
    ],
)
def test_what_cannot_give_a_pdr_is_refused(links, options, message):
    assert message in refusal(links, **options)
