"""What the estimators share: their bases, and the tables of positions."""
