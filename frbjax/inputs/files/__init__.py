"""From bytes to named columns of cells, and from cells to numbers, whatever the layout."""
