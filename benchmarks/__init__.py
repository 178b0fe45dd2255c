"""Speed, memory and quality, each measured against its rival in one run. See docs/benchmarks.md."""
