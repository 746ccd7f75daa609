"""Charts. Each is a function that draws plain data on a figure, which `canvas` turns into SVG or PNG."""
