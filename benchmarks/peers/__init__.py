"""The same work done by other libraries. Each module runs in an environment of its own, without Indexsmith."""
