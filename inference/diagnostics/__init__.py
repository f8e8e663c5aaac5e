"""How a panel depends across units and over time, and which variance that calls for."""
