"""Other programs' exports as sessions: WaveMatrix, Bluehill, MTS, LabVIEW, MATLAB and tables."""

from lab.imports.importing import Imported, Preview, import_file, preview_import

__all__ = ["Imported", "Preview", "import_file", "preview_import"]
