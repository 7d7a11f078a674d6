"""Compiled code. The cache of machine code is keyed on the files in this folder."""
