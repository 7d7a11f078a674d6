"""Judging the schedules and activation sets that users make themselves."""
