"""`cpsp verify` and `cpsp draw`: looking into an artifact."""
