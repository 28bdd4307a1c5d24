"""`cpsp query`: a stream of pairs in, a stream of answers out."""
