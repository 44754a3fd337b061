"""The servers that `benchmarks.opcua` compares, and the one client that loads them all."""
