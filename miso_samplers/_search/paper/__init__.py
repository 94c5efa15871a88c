"""The paper's strategies, and the steps that only they use."""
