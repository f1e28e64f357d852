"""Figures as people see them."""


def percent(fraction: float | None) -> str:
    """Cover as shown on screen. What is missing is a dash, never 0%."""
    return "–" if fraction is None else f"{100 * fraction:.1f}%"


def decimals(number: float | None, places: int = 2) -> str:
    return "–" if number is None else f"{number:.{places}f}"


def points(change: float | None) -> str:
    """A difference of covers, in percentage points."""
    return "–" if change is None else f"{100 * change:+.1f}".replace("-", "−")


def figure(value: object) -> str:
    """A table's cell. Very small and very large numbers get an exponent."""
    if isinstance(value, float):
        plain = not value or 1e-3 <= abs(value) < 1e9
        return f"{value:.{4 if abs(value) < 100 else 1}f}" if plain else f"{value:.2e}"
    return "–" if value is None else str(value)


def area(size: float | None) -> str:
    """To three figures at least, with a space between thousands."""
    if size is None:
        return "–"
    text = f"{size:,.0f}".replace(",", "\u00a0") if abs(size) >= 100 else f"{size:.3g}"
    return text.replace("-", "−")
