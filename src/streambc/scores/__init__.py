"""From totals to scores: scaling, normalising and ranking."""
