"""A result as a report for a manager: `content` says what is in it, and `markup` writes that as HTML."""
