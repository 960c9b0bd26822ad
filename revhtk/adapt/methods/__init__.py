"""The published methods: one module a paper, or one folder where it needs several."""
