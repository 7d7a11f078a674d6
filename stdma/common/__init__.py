"""Small things that every layer uses: array types, tolerances, wording and safe writing."""
