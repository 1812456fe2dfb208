"""Chapter IV: autoregressive forecasts, with and without the pulse."""
