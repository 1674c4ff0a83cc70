"""Find launches, outliers, dips and shifts, and mend the history that members learn from."""
