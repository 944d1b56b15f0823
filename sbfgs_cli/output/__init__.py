"""What the user reads: the log, the report and the listing of a model. Internal."""
