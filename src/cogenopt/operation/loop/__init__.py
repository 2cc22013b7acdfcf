"""`cogenopt run`: fetch, read the state, forecast, plan, publish, wait."""
