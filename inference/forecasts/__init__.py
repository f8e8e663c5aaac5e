"""From actuals and forecasts to loss differentials, and the words that describe them."""
