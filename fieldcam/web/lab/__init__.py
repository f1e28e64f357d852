"""The screens under Lab. Each is one module that parses, calls and renders."""
