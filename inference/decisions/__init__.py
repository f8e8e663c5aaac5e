"""From a comparison to a decision: whether to promote a challenger, and how to choose among models."""
