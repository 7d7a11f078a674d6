"""From a result to a running network: files for other programs, and replay under fading."""
