"""What an extrapolation is told: its settings, a life table, and the target's age and sex."""
