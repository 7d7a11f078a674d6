"""What a result means, worked out and worded once for the terminal, pictures and the report."""
