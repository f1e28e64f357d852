"""The headings that people give to coordinates, as patterns for `columns.role_of`."""

MAP = {"x": "x|easting|east|este", "y": "y|northing|north|norte"}
PIXEL = {"u": "u|col|column|columna", "v": "v|row|fila"}
DEGREES = {"latitude": "lat|latitude|latitud", "longitude": "lon|long|longitude|longitud"}
HEIGHT = "z|elevation|height"
