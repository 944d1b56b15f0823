"""What every part shares: options, statuses, the result, errors, the budget and arrays."""
