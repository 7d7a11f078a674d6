"""The tables of a network's parts: its links, nodes, modes, demands and flows."""
