"""Maps whose edges have shapes: GIS files, OpenStreetMap, and checkpoints with no edges."""
