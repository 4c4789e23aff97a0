"""The local method: continue the series as its nearest earlier stretches continued."""
