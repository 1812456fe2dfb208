"""§5.3: forecasts of a critical level by a support vector machine."""
