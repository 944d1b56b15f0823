"""The .nl format: header, then records in text or binary, then a model. Internal."""
