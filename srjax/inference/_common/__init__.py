"""What every kind of fit shares: statuses, summaries, optimisers and predictive draws."""
