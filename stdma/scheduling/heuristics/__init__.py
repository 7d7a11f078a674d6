"""Methods that find short frames, and prove nothing."""
