"""The engine, which runs members -> backtest -> weights -> intervals on the series it is shown."""
