"""What the terminal shows: sentences, tables and progress."""
