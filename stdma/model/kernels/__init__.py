"""The model in the form that compiled code reads."""
