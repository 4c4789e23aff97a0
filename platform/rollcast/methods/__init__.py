"""The contract with methods: what they are shown, and what they return."""
