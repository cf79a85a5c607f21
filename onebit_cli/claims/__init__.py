"""The paper's claims, each with an experiment and a rule that turns its result into a verdict."""
