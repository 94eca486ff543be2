"""Notes, photographs and verdicts, which are added to a session and never change its record."""
