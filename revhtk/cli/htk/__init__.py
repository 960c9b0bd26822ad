"""The tools that take HTK's options, one module a tool."""
