"""ARIMA, exponential smoothing and Theta."""
