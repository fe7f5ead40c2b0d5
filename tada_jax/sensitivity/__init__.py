"""How far a result depends on the summaries, and on assumptions that cannot be tested."""
