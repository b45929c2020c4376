"""An hour without the rivals' variables: the fast formulation.

While no rival can be filled by reserve alone, all that the rivals do follows from the energy price.

1. `ceilings`: at a given energy price, the cheapest rival's offer caps each slice's price.
2. `search`: the energy price lies at a kink of those ceilings or between two. These are the regimes.
3. `choice`: the store picks a regime, and quantities that clear the market in it.
4. `offers`: one straight bid line for each mode must win those quantities. This makes the model exact.
5. `patterns`: cuts that say early what a line costs in discounts. They change only the speed.
"""
