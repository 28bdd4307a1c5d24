"""`cpsp route`: rounds through several stops."""
