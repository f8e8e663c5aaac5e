"""One module for each analysis: its spec, its result model and the steps between them."""
