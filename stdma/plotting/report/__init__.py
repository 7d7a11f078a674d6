"""The HTML report: the page, and the data that its scripts draw."""
