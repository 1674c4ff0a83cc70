"""The engine, which runs series -> members -> backtest -> weights -> intervals."""
