"""What features are declared with: the kinds of input, the feature itself, and parts that several share."""
