"""Catalogues, surveys and model files."""
