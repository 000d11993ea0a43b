"""The model file: its schema, and the migrations of earlier versions."""
