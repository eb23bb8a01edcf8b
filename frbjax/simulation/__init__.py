"""Drawing bursts from the same parts that the likelihood integrates."""
