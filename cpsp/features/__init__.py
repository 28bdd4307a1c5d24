"""One package for each feature, from its kernels to its public function."""
