"""The engine: costs, matrix rows and routes between spots, from any artifact."""
