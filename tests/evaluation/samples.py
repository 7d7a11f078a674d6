from tests.deployment.samples import TWO, network_of

# At b, cd is 6 dB stronger than ab, and can be cancelled.
LOUD = {"a": {"b": 20, "d": 8}, "c": {"d": 15, "b": 26}}
NETWORK = network_of(LOUD, TWO).with_demands({"ab": 2, "cd": 1})
