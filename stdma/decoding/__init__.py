"""The cancellation schemes, who cancels whom, and the plain verifier."""
