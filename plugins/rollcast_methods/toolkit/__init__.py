"""What several methods need, each written once."""
