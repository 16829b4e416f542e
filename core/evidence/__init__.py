"""Evidence: the residuals, leak signatures and error covariance that every method reads."""
