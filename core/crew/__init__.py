"""What a field crew needs of a result: a walking order, files for phones, and a way to report back."""
