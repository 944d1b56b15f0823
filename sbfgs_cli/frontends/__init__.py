"""The command, `minimize`, and what they share."""
