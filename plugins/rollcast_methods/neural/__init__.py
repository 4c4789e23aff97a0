"""Small neural networks that give quantiles and learn on-line."""
