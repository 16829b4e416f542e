"""A utility's own maps, as plain arrays in metres: matching them to the model, and building a model from them."""
