"""The web app. Each screen is one module that parses, calls and renders."""
