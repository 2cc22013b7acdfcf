"""What is known when, and forecasts of the rest."""
