"""The signals `mesh` and `fan`, the events that signals make, and the history behind them."""
