"""The Processing provider `leaklocator`, which has an algorithm for each feature that features/ declares."""
