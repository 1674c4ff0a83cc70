"""From a backtest and a rule to weights."""
