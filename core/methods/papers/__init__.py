"""The localisation methods of the published papers, and what they share."""
