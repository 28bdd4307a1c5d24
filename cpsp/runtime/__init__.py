"""What all code runs on: compilation, vector instructions, threads, progress, memory."""
