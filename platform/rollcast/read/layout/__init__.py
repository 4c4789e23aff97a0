"""Finds the table among rows of cells: its header, its body and which way it runs."""
