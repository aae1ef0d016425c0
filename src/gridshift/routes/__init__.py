"""The Transformer with its steps, CRSs, datum identity, the registry, and chains."""
