"""The terminal: tables, messages, the progress bar and the SQL prompt."""
