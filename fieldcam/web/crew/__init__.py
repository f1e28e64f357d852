"""The screens that a crew uses. Each is one module that parses, calls and renders."""
