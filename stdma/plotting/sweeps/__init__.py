"""Pictures of a study: means over seeds against a parameter."""
