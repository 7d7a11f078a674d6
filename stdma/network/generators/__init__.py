"""Networks and links that the user does not list: random ones, and all that are in reach."""
