"""Lower bounds on the length: from cliques, from subnetworks, and by branching."""
